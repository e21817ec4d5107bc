"""Signs that a path for the future is in other units than its column."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fiscalvar.errors import UnitsWarning


def path_flags(name: str, path: np.ndarray, history: pd.Series) -> Iterator[UnitsWarning]:
    """A warning if a path (H,), missing where it is free, leaps as its `history` never did."""
    seen, given = history.dropna().to_numpy(), path[np.isfinite(path)]
    if len(seen) < 2 or not len(given) or not np.ptp(seen):
        return
    low, high, last = seen.min(), seen.max(), seen[-1]
    leap = np.abs(np.diff(np.r_[last, given])).max() > 3 * np.abs(np.diff(seen)).max()
    outside = np.maximum(low - given, given - high).max() > np.ptp(seen) or (
        low > 0 and given.min() < low / 10 and np.abs(np.diff(np.log(seen))).max() < 0.2
    )
    # A fraction among percentages lies inside their range, next to zero.
    fraction = last > 10 * np.abs(np.diff(seen)).mean() / 3 and 1 / 200 < given[0] / last < 1 / 50
    if (leap and outside) or fraction:
        far = given[0] if fraction else given[np.abs(given - last).argmax()]
        yield UnitsWarning(
            f"The path of {name!r} reaches {far:.6g}, where its column ends at {last:.6g} and lay "
            f"between {low:.3g} and {high:.3g}, so it may be in other units. Write given.{name} in "
            "the units of the column: a fraction and a percentage differ by a factor of 100."
        )
