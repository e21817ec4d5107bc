"""What a narrative series does to its own instrument, which shows its sign and its units."""

from collections.abc import Iterator

import xarray as xr

from fiscalvar.errors import DataWarning
from fiscalvar.responses.impulse import Shock

_FIRST = 8  # horizons over which a measure takes effect
_SIZE = (0.25, 4.0)  # percent of output for one unit of a series that is in percent of output


def implied_flags(shock: Shock, instrument: str, effect: xr.DataArray) -> Iterator[DataWarning]:
    """`effect` (chain, draw, horizon[, state]) is the instrument's response to one unit of the
    series, in percent of output. Only what holds in every state is said: a size in 99% of the
    draws, and a sign, which matters more, in 95%."""
    if effect.sizes["chain"] * effect.sizes["draw"] < 20:
        return
    early = effect.isel(horizon=slice(_FIRST + 1))
    low, middle, most, high = early.quantile([0.01, 0.5, 0.95, 0.99], ["chain", "draw"])
    turned = bool((most.isel(horizon=0) < 0).all() and not (low > 0).any())
    small = bool((abs(low) < _SIZE[0]).all() and (abs(high) < _SIZE[0]).all())
    large = bool((low.isel(horizon=0) > _SIZE[1]).all())
    if turned or small or large:
        size = float(middle.isel(horizon=0).mean())
        causes = ["count cuts as positive"] * turned
        causes += ["be in other units"] * (not _SIZE[0] < abs(size) < _SIZE[1])
        yield DataWarning(
            f"One unit of {shock.column or shock.name!r} moves {instrument!r} by {size:.2f}% "
            f"of output on impact, and the multiplier takes it to be +1%. The series may "
            f"{' and '.join(causes)}: convert it with a formula in [data.columns], or read the "
            "cumulative multiplier, which divides by the actual move."
        )
