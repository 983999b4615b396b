"""The `tof-restir` command."""
