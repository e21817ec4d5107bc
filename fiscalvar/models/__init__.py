"""Priors and errors, then the schemes."""
