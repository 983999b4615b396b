"""Sensors and their presets."""
