"""The smooth-transition VAR with a censored proxy."""

from fiscalvar.models.smooth_transition import scheme as scheme
