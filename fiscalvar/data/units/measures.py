"""Signs that a narrative series is not a rise in its instrument, in percent of output."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from fiscalvar.data.headings import quoted, says
from fiscalvar.errors import UnitsWarning

_PERCENT_OF_OUTPUT = (0.05, 25.0)  # where the largest event of a series in these units lies
_WAR, _USUAL = 100.0, 2.0  # News of a war may be larger, among events whose median is not.
_FIRST = 8  # horizons over which a measure takes effect
_SIZE = (0.25, 4.0)  # percent of output for one unit of a series that is in percent of output
_SAME = 0.9  # the correlation of surprises above which a series is its variable over again
_ODDS = 20.0  # for an effect of -1 against one of +1


def odd_units(name: str, values: np.ndarray) -> Iterator[UnitsWarning]:
    """A warning if a series with these values is hardly in percent of output."""
    sizes, (least, most) = np.abs(values[values != 0]), _PERCENT_OF_OUTPUT
    if not least < (largest := sizes.max()) < (_WAR if np.median(sizes) < _USUAL else most):
        yield UnitsWarning(
            f"The largest value of {name!r} is {largest:.3g}, and multipliers take one unit of it "
            "to be one percent of output. If it is a fraction or an amount of money, convert it "
            "with a formula in [data.columns]."
        )


def restated_flags(
    column: str, series: np.ndarray, name: str, moves: np.ndarray, output: str | None
) -> Iterator[UnitsWarning]:
    """A warning if a series only restates its variable `name`, and not in percent of output.

    `series` and `moves` (T,) are the surprises in the two; the latter in percent of `output`, or
    in percent if that is None.
    """
    if abs(np.corrcoef(series, moves)[0, 1]) < _SAME:
        return
    size = series @ moves / (series @ series)
    # With no share to go by, only the variable's own log is known, and 100 times it.
    if not 0.5 < size < 2 if output else size < 1.2 or abs(size - 100) < 2:
        mend = f"If it counts cuts as positive, {_reverse(column)}. " * bool(size < 0)
        yield UnitsWarning(
            f"{column!r} is not in percent of output: it follows {name!r}, which one unit of it "
            f"moves by {size:.3g}%{f' of {output!r}' if output else ''}, so multipliers are out "
            f"of scale. {mend}For the surprise in {name!r} itself as the shock, write shocks = "
            f'["{name}"]; or set instrumented = true.'
        )


def _reverse(column: str) -> str:
    return f"set reverse = [{quoted(column)}] in [data]"


def effect_flags(
    column: str, events: Sequence[float], instrument: str, effect: xr.DataArray
) -> Iterator[UnitsWarning]:
    """A warning if the series `column`, with these events, does not move its instrument by +1.

    `effect` (chain, draw, horizon[, state]) is the instrument's response to one unit of it, in
    percent of output. Only what holds in every state is said. A size must be wrong in 99% of the
    draws. A sign matters more and is harder to see, so a list of spending measures that are
    nearly all positive, as consolidations are, has to show that it raises spending.
    """
    if effect.sizes["chain"] * effect.sizes["draw"] < 20:
        return
    early = effect.isel(horizon=slice(_FIRST + 1)).transpose("horizon", "chain", "draw", ...)
    draws = early.values.reshape(len(early), early.sizes["chain"] * early.sizes["draw"], -1)
    low, least, lower, middle, upper, most, high = np.quantile(
        draws, [0.01, 0.05, 0.16, 0.5, 0.84, 0.95, 0.99], axis=1
    )
    spread = (upper[0] - lower[0]) / 2
    likelier = (upper[0] < 0) & (-2 * middle[0] > np.log(_ODDS) * spread**2)
    turned = ((most[0] < 0) | (likelier & (middle[0] < -0.5))).all() and not (low > 0).any()
    small = (np.maximum(abs(low), abs(high)) < _SIZE[0]).all()
    large = (low[0] > _SIZE[1]).all()
    one_way = len(events) > 0 and np.mean(np.array(events) > 0) >= 0.8
    spending = not (says(column, "tax") or says(instrument, "tax"))
    unproven = one_way and spending and not (least > 0).any() and (middle[0] < 0.25).all()
    size = float(middle[0].mean())
    seen = (
        f"One unit of {column!r} moves {instrument!r} by {size:.2f}% of output on impact, where "
        "the multiplier takes it to be +1%"
    )
    reverse = _reverse(column)
    formula = "convert it with a formula in [data.columns]"
    cumulative = "The cumulative multiplier divides by the actual move, and is not affected."
    if turned:
        units = "" if _SIZE[0] < -size < _SIZE[1] else f" If it is in other units, {formula}."
        yield UnitsWarning(
            f"{seen}: the series seems to count cuts as positive, which gives the multiplier the "
            f"wrong sign. If it does, {reverse}.{units} {cumulative}"
        )
    elif small or large:
        yield UnitsWarning(f"{seen}. If the series is in other units, {formula}. {cumulative}")
    elif unproven:
        yield UnitsWarning(
            f"{seen}, and its events are nearly all positive: it may count cuts as positive, which "
            "would give the multiplier the wrong sign. The IMF's consolidations of spending do. "
            f"If this series does, {reverse}."
        )
