"""Narrative series as regressors: a single equation, a VAR, and a VAR with debt."""
