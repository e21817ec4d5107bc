"""Numbers, intervals and ranges as a reader sees them."""

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd


def likely(band: np.ndarray) -> str:
    return f"68% interval {number(band[1])} to {number(band[3])}"


def places(values: np.ndarray) -> int:
    """Decimals for about four significant digits of the largest value."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return 0 if largest >= 1000 else 1 if largest >= 20 else max(2, decimals(values))


def ends(values: Sequence[float]) -> str:
    """From the lowest to the highest, or one number if they look the same."""
    return " to ".join(dict.fromkeys(number(each) for each in (min(values), max(values))))


def interval(band: np.ndarray, decimals: int = 2, *, fixed: bool = False) -> str:
    """The estimate with its 68% interval. With `fixed`, one with no spread is marked as such."""
    if np.isnan(band[2]):
        return ""
    low, estimate, high = (number(value, decimals) for value in band[1:4])
    return f"{estimate} [assumed]" if fixed and low == high else f"{estimate} [{low}, {high}]"


def number(value: float, places: int = 2) -> str:
    """A number for reading, with a true minus sign. A missing one is empty."""
    if np.isnan(value):
        return ""
    if np.isinf(value):
        return "∞" if value > 0 else "−∞"
    return format(value, ".2e" if abs(value) >= 1e9 else f"z,.{places}f").replace("-", "−")


def cell(value: object, places: int | None = None) -> str:
    """Any value for reading. A number gets at least two significant digits unless told."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value).replace("-", "−")
    if isinstance(value, Real):
        real = float(value)
        return number(real, decimals(np.array([real])) if places is None else places)
    return str(value)


def decimals(values: np.ndarray) -> int:
    """Enough for two significant digits of the largest value, and none for whole numbers."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.size or (np.abs(sizes - sizes.round()) < 1e-12).all() or sizes.min() >= 100:
        return 0
    return int(np.clip(1 - np.floor(np.log10(sizes.max())), 2, 6))
