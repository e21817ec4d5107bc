"""Scheme-blind engines, the fit and its storage."""
