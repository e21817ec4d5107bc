"""Identification by decision lags and a known or measured output elasticity of taxes."""
