"""Where and when a scanning lidar fires: the keys of a preset's [scan], and the table of pulses that they give."""
