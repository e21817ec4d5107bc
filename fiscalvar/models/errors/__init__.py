"""The distributions of a VAR's errors, one to a file."""
