"""Motion about the libration points of the three-body problem."""
