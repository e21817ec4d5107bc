"""Gibbs sampling of a VAR whose errors have a scale in each period."""
