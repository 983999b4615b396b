"""The frame loop, its settings and its history."""
