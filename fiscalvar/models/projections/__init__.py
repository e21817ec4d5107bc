"""Local projections, linear and state-dependent."""
