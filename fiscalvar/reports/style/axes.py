"""The limits and ticks of an axis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

Limits = tuple[float, float]


def ticks(limits: Limits, whole: bool = False, year: int = 0, most: int = 6) -> dict[float, str]:
    """Round numbers within the limits, with their labels, and at `most` so many steps."""
    low, high = limits
    least = (high - low) / most
    power = 10 ** np.floor(np.log10(least))
    steps = [power * each for each in (1, 2, 5, 10)]
    if year > 1 and least > 1:
        steps = [year * each for each in (0.25, 0.5, 1, 2, 5, 10, 20, 50) if year * each % 1 == 0]
    step = next((each for each in steps if each >= least), power * 10)
    step = max(step, 1) if whole else step
    values = step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) + 0.0
    decimals = max(0, -int(np.floor(np.log10(step) + 1e-9)))
    form = f".{decimals}f" if decimals <= 4 and max(-low, high) < 1e6 else ".3g"
    return {float(value): format(value, form).replace("-", "−") for value in values}


def span(*values: ArrayLike, pad: float = 0.05) -> Limits:
    """Limits that hold every finite value, and are never empty."""
    finite = _finite(values)
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    if high - low <= 1e-9 * max(abs(high), 1e-3):
        room = max(abs(high) / 2, 0.5)
    else:
        room = pad * (high - low)
    return float(low - room), float(high + room)


def robust_span(bands: Sequence[np.ndarray], *, zero: bool = True, spikes: bool = False) -> Limits:
    """Limits that a heavy tail does not flatten.

    Each band is (5, ...): the 2.5, 16, 50, 84 and 97.5 percent points. The limits hold the
    medians, and of the bands as much as lies within about a typical 68% width of them. A median
    is let go only where its interval balloons, as a ratio's does when its denominator nears
    zero, and not even there with `spikes`.
    """
    centres, widths = [], []
    for band in bands:
        # A classical estimate may stray far outside its own interval.
        centre, width = np.clip(band[2], band[1], band[3]), band[3] - band[1]
        if not np.isfinite(width).any():
            continue
        widths.append(np.nanmedian(width))
        centres.append(centre if spikes else np.where(width <= 4 * widths[-1], centre, np.nan))
    anchor = [0.0] if zero else []
    low, high = span(*centres, anchor, pad=0)
    widths = widths or [0]
    typical = np.median(widths) * (2 if len(widths) == 1 else 0.8)
    reach = max(typical, (high - low) / 3, min(1.5 * max(widths), high - low))
    return span(np.clip(_finite(bands), low - reach, high + reach), anchor)


def _finite(arrays: Sequence[ArrayLike]) -> np.ndarray:
    values = np.concatenate([np.zeros(0), *(np.asarray(each, float).ravel() for each in arrays)])
    return values[np.isfinite(values)]
