"""Identification by decision lags and a known output elasticity of taxes."""
