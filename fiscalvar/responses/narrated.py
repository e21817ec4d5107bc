"""Responses to a path of legislated changes, where the shocks are narrative series."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from fiscalvar.errors import IdentificationWarning, Undefined
from fiscalvar.responses.impulse import Shock


def changes(path: np.ndarray) -> np.ndarray:
    """The measures (H,) that make up a static path. Rounding error is no measure."""
    steps = np.diff(path, prepend=0.0)
    return np.where(abs(steps) > 1e-12, steps, 0.0)


def check_announced(shock: Shock, path: np.ndarray) -> None:
    """Refuse an announced path unless the scheme has estimated what notice of it does."""
    last = np.flatnonzero(changes(path)).max(initial=0)
    if last and not shock.notice:
        raise Undefined(
            f"this scheme has not estimated what the announcement of a change in {shock.name!r} "
            "does, and takes each one as a surprise. Leave announced out, or fit a narrative VAR "
            "with announced measures."
        )
    if last > shock.notice:
        warnings.warn(
            f"The path of {shock.name!r} changes up to {last} periods after it is announced, and "
            f"the scheme has estimated {shock.notice} periods of notice. Each later change is "
            f"taken to do nothing until {shock.notice} periods before it is due.",
            IdentificationWarning,
            stacklevel=6,
        )


def follow(
    paths: Mapping[Shock, np.ndarray], respond: Callable[[int], xr.DataArray], *, announced: bool
) -> xr.DataArray:
    """Responses (chain, draw, horizon, variable[, state]) to each shock's static path (H,).

    One unit of a series is a lasting change of one percent of output, so a path is the sum of its
    changes. `respond(notice)` gives the responses to one unit that is due in so many periods.
    """
    surprise = respond(0)
    horizons = np.arange(surprise.sizes["horizon"])
    since = horizons[:, None] - horizons
    total = xr.zeros_like(surprise.isel(shock=0, drop=True))
    for shock, path in paths.items():
        sizes = changes(path)
        notices = np.minimum(horizons, shock.notice if announced else 0)
        for notice in np.unique(notices[sizes != 0]).tolist():
            known = np.roll(sizes * (notices == notice), -notice)  # by the period of the news
            weights = xr.DataArray(np.tril(known[since]), dims=("horizon", "since"))
            unit = (respond(notice) if notice else surprise).sel(shock=shock.name, drop=True)
            unit = unit.drop_vars("horizon").rename(horizon="since")
            total = total + xr.dot(weights, unit, dim="since", optimize=True)
    return total
