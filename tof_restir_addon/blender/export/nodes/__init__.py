"""What each colour, vector and number node computes, as terms. Each file's `NODES` has a function for a node type."""
