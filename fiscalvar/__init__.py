"""Bayesian estimates of fiscal multipliers, compared across identification schemes."""
