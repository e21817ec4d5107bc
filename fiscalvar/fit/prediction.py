"""Which model predicts better, and does the prior matter? Both by ArviZ, from log densities."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar._spec import within
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.diagnostics import describe

LEAST_DRAWS = 400
_TAILS, _SHIFTS = 0.01, 19


def compare_predictions(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """ArviZ's comparison of Bayesian fits of the same data, best first.

    All that a period observes, its variables and any proxy, is predicted from the observed lags,
    with parameters learnt from all other periods (PSIS-LOO). `elpd` is the sum of the log
    predictive densities, `elpd_diff` its distance from the best, and `dse` the standard error of
    that. `unreliable` counts the periods whose Pareto k is too high. Periods with a dummy are not
    predicted. An observation with no date, such as an outside estimate, counts like a period if
    all the fits have it.
    """
    table, flags = leave_one_out(fits)
    for flag in flags:
        warnings.warn(flag, stacklevel=2)
    return table


def leave_one_out(fits: Mapping[str, Fit]) -> tuple[pd.DataFrame, list[DataWarning]]:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError('name two fits or more, as in {"state": fit, "linear": other}.')
    densities, observed = {}, {}
    for name, fit in fits.items():
        with within(name):
            if not isinstance(fit, Fit) or fit.point is not None:
                raise InputError("a predictive comparison takes Bayesian fits.")
            if fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"] < LEAST_DRAWS:
                raise InputError(f"a predictive comparison needs at least {LEAST_DRAWS} draws.")
            with within("a predictive comparison takes fits that have a likelihood"):
                densities[name], observed[name] = fit.log_likelihood(), fit.observed()
            if not same_data(observed[first := next(iter(fits))], observed[name]):
                raise InputError(
                    f"a predictive comparison takes fits of the same data, and {first!r} and "
                    f"{name!r} explain different data. Give them the same variables, proxies, "
                    "proxy options and periods after the lags."
                )
    kept = predicted(list(fits.values()), list(observed.values()))
    scores = {name: score(each, kept) for name, each in densities.items()}
    table = ranked(scores)
    flags = [
        DataWarning(
            f"Cross-validation of {name!r} is unreliable in {count} of {scores[name].n_data_points}"
            " periods, each of which moves the posterior much: its score is likely too high."
        )
        for name in scores
        if (count := table.unreliable[name])
    ]
    return table, flags


def same_data(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Whether two fits observe the same columns in the same periods, in whatever order."""
    if first.shape != second.shape or not first.index.equals(second.index):
        return False
    a, b = (each.to_numpy()[:, np.lexsort(each.to_numpy())] for each in (first, second))
    return np.allclose(a, b, rtol=1e-9, equal_nan=True)


def predicted(fits: Sequence[Fit], observed: Sequence[pd.DataFrame]) -> list[str]:
    """The labels on which fits of the same dated data are scored: the periods in which none has a
    dummy, and then the undated observations that all of them have."""
    dummied = np.any([fit.sample.dummied for fit in fits], axis=0)
    first, *others = (each.attrs["undated"] for each in observed)
    shared = [k for k, values in first.items() if all(each.get(k) == values for each in others)]
    return [*fits[0].sample.periods[~dummied].astype(str), *shared]


@contextmanager
def _quietly() -> Iterator[None]:
    """Pareto's k, and weights that are all alike, are for the caller to report."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", FutureWarning)  # between ArviZ and xarray
        yield


def score(log_likelihood: xr.Dataset, kept: list[str]) -> Any:
    """ArviZ's pointwise leave-one-out result, over the observations whose labels are `kept`."""
    import arviz_stats

    group = log_likelihood.sel(period=kept)
    densities = np.exp(group.observations - group.observations.max(["chain", "draw"]))
    count = group.sizes["chain"] * group.sizes["draw"]
    efficiency = float(describe(densities).ess_bulk.mean()) / count
    tree = xr.DataTree.from_dict({"posterior": group, "log_likelihood": group})
    with _quietly():
        return arviz_stats.loo(tree, pointwise=True, reff=min(efficiency, 1.0))


def unreliable(scored: Any) -> list[str]:
    """The periods whose Pareto k is too high, worst first."""
    k = scored.pareto_k.to_series().sort_values(ascending=False)
    return [str(period) for period in k.index[k > scored.good_k]]


def ranked(scores: Mapping[str, Any]) -> pd.DataFrame:
    import arviz_stats

    with _quietly():
        table = arviz_stats.compare(dict(scores), round_to="none")
    return table.assign(unreliable=pd.Series({k: len(unreliable(v)) for k, v in scores.items()}))


def sensitivity(draws: xr.DataArray, log_density: xr.Dataset, *, chance: bool = False) -> float:
    """How far a quantity (chain, draw) shifts when a prior or likelihood is raised to a power.

    ArviZ's measure weighs distance along the axis, so the outer 1% of the draws are pulled in: a
    ratio's few extreme draws would otherwise decide it. Its Monte Carlo error is mostly upward,
    and grows with the number of parameters. With `chance`, this is what that error alone may give:
    the most over 19 shifts of the draws along their chains, which part them from their densities.
    """
    import arviz_stats

    values = draws.transpose("chain", "draw").values
    values = values.clip(*np.quantile(values, [_TAILS, 1 - _TAILS]))
    steps = np.arange(1, _SHIFTS + 1) * values.shape[1] // (_SHIFTS + 1) if chance else [0]
    shifted = np.stack([np.roll(values, step, axis=1) for step in steps], axis=-1)
    posterior = xr.Dataset({"value": (("chain", "draw", "shift"), shifted)}, draws.coords)
    tree = xr.DataTree.from_dict({"posterior": posterior, "log_prior": log_density})
    with _quietly():
        return float(arviz_stats.psense(tree, group="prior").value.max())
