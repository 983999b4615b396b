"""A scene as plain arrays."""
