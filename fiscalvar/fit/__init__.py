"""A fitted scheme: its draws, its ArviZ groups, and its file."""
