"""Identification by a recursive ordering."""
