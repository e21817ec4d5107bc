"""Local projections, linear and state-dependent."""

from fiscalvar.models.local_projection import scheme as scheme
