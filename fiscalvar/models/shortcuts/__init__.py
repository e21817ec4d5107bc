"""Faster ways to a statement's posterior. Each says by itself whether it applies."""
