"""Fits a sensor's keys to its captures of known scenes."""
