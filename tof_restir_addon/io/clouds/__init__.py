"""Frames as point clouds, and the files in which robotics and survey tools expect them."""
