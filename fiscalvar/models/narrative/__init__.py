"""Narrative series as regressors: a single equation, a VAR, and a VAR with debt."""

from fiscalvar.models.narrative import distributed_lag as distributed_lag
from fiscalvar.models.narrative import experiment as experiment
from fiscalvar.models.narrative import narrative_var as narrative_var
