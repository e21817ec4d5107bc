"""Names and signs for shocks that the likelihood leaves in any order, and of either sign."""

import numpy as np
import xarray as xr

EACH = "structural_shock"  # the dimension of all n shocks; `shock` has only those asked for
_SIGNED = ("rotation", "impact")
_RIVAL = 0.5  # a labelling is in doubt if another scores this share of its score


def _best(impact: np.ndarray, barred: tuple[int, int] | None = None) -> np.ndarray:
    """For each variable its column of A (n, n), but never the `barred` (variable, column)."""
    from scipy.optimize import linear_sum_assignment

    cost = -np.log(np.abs(impact) + 1e-300)
    if barred:
        cost[barred] = np.inf
    return linear_sum_assignment(cost)[1]


def order(impact: np.ndarray) -> np.ndarray:
    """For each variable (draws, n), the column of A (draws, n, n) that takes its name.

    The score of a labelling is the product of each shock's impact on its own variable, which no
    change of units reorders. Where each shock explains most of a different variable's residual,
    the best labelling gives it that variable's name.
    """
    return np.array([_best(each) for each in impact])


def in_doubt(impact: np.ndarray, at: int) -> np.ndarray:
    """(draws,): whether, in a labelled A (draws, n, n), another shock might take the name `at`."""
    rows = np.arange(impact.shape[-1])
    rivals = np.array([each[rows, _best(each, (at, at))] for each in impact])
    return np.abs(rivals / impact[:, rows, rows]).prod(axis=1) > _RIVAL


def relabelled(drawn: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Draws with all that belongs to a shock under its name, and each own impact positive.

    `impact` is (chain, draw, variable, EACH), and its variables are `names`, in that order.
    """
    impact = drawn.impact.values
    columns = order(impact.reshape(-1, *impact.shape[2:])).reshape(impact.shape[:3])
    own = np.take_along_axis(impact, columns[..., None], axis=-1)[..., 0]
    places, signs = (xr.DataArray(x, dims=("chain", "draw", "named")) for x in (columns, own))
    drawn = drawn.drop_vars(EACH, errors="ignore")
    moved = {
        name: (each.isel({EACH: places}) * (np.sign(signs) if name in _SIGNED else 1))
        .rename(named=EACH)
        .transpose(*each.dims)
        for name, each in drawn.items()
        if EACH in each.dims
    }
    return drawn.assign(moved).assign_coords({EACH: names})
