"""The smooth-transition VAR with a censored proxy."""
