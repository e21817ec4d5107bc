"""Identification by variance breaks, independent tails or independent volatilities."""
