"""The noise of a render: its standard error, a target for it, and its removal."""
