"""The one calculator: functions of plain values, blind to the scheme behind them."""
