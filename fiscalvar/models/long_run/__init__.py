"""Identification by effects in the long run."""
