"""The reduced-form VAR: its regression, its priors and its conjugate distribution."""
