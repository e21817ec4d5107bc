"""Responses to a path of legislated changes, where the shocks are narrative series."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.errors import IdentificationWarning, Undefined
from fiscalvar.responses.impulse import Shock

_ELASTICITY, _UNDONE = 4.0, 0.3  # a high elasticity to output, and a share of the static path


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


def warn_if_followed(shock: Shock, series: pd.Series) -> None:
    """For projections, whose responses include the measures that usually follow the first."""
    values = series.dropna().to_numpy()
    if len(values) < 10 or not (values[1:].std() and values[:-1].std()):
        return
    correlation = np.corrcoef(values[1:], values[:-1])[0, 1]
    if abs(correlation) > max(0.2, 2.6 / np.sqrt(len(values))):
        warnings.warn(
            f"The score counts later measures that are not in the path, because {shock.column!r} "
            f"is serially correlated ({correlation:.2f}) and a projection includes what usually "
            f"follows a measure. It {'over' if correlation > 0 else 'under'}states the effects "
            "after the first period. A narrative VAR holds later measures at zero.",
            IdentificationWarning,
            stacklevel=6,
        )


def warn_if_undone(
    name: str, path: np.ndarray, actual: xr.DataArray, output: xr.DataArray, share: float
) -> None:
    """A warning if the instrument ends further from its static path than activity can explain."""
    feedback, change = (
        each.isel(horizon=-1).median(["chain", "draw"]) for each in (actual - path[-1], output)
    )
    beyond = abs(feedback) - _ELASTICITY * min(share, 0.5) * abs(change)
    if path.any() and (beyond > _UNDONE * abs(path).max()).any():
        warnings.warn(
            f"The feedback of {name!r} ends at {float(feedback.mean()):.2f} percent of output, "
            f"which a change in output of {float(change.mean()):.2f} percent cannot explain, so "
            "the balance and debt are not to be trusted. The feedback is all that the instrument "
            "did beyond the narrative series in the sample, such as measures that faded or were "
            "offset.",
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
