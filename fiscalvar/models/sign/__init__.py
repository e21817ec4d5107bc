"""Identification by sign, zero and narrative restrictions."""
