"""Shader nodes, as programs for the kernels."""
