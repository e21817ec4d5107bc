"""The one calculator: pure functions of labelled arrays, blind to the scheme behind them."""
