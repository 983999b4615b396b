"""A scanning lidar's frame: one sweep, in which each pulse sees the sensor and the scene at its own time."""
