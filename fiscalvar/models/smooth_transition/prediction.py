"""Which model predicts better? Leave-one-out cross-validation, by ArviZ."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar._spec import within
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.models.smooth_transition.dynamics import Dynamics
from fiscalvar.models.transition import StateOptions, Transition

_LEAST_DRAWS = 400
_BATCH = 500


def compare_predictions(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """ArviZ's comparison of Bayesian proxy and smooth-transition fits of the same data, best first.

    Each period's variables and proxy are predicted from their observed lags, with parameters
    learnt from all other periods (PSIS-LOO). `elpd` is the sum of the log predictive densities,
    `elpd_diff` its distance from the best, and `dse` the standard error of that. `unreliable`
    counts the periods whose Pareto k is too high. Periods with a dummy are not predicted.
    """
    table, flags = leave_one_out(fits)
    for flag in flags:
        warnings.warn(flag, stacklevel=2)
    return table


def leave_one_out(fits: Mapping[str, Fit]) -> tuple[pd.DataFrame, list[DataWarning]]:
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError('name two fits or more, as in {"state": fit, "linear": other}.')
    explained, dummies = {}, set()
    for name, fit in fits.items():
        with within(name):
            explained[name] = _explained(fit)
            if fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"] < _LEAST_DRAWS:
                raise InputError(f"a predictive comparison needs at least {_LEAST_DRAWS} draws.")
        fixed = fit.sample.fixed
        dummies |= set(fixed.index[fixed.loc[:, (fixed != 0).sum() == 1].any(axis=1)])
    (first, data), *others = explained.items()
    for name, other in others:
        if not data.index.equals(other.index) or not _same(data, other):
            raise InputError(
                f"{first!r} and {name!r} explain different data, so their predictions cannot be "
                "compared. Give them the same variables, proxy options and periods after the lags."
            )

    import arviz_stats

    proxy, kept = data.to_numpy()[:, -1], ~data.index.isin(dummies)
    scores = {name: _score(fit, proxy, kept) for name, fit in fits.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        table = arviz_stats.compare(scores, round_to="none")
    counts = {name: int((each.pareto_k > each.good_k).sum()) for name, each in scores.items()}
    flags = [
        DataWarning(
            f"Cross-validation of {name!r} is unreliable in {count} of {scores[name].n_data_points}"
            " periods, each of which moves the posterior much: its score is likely too high."
        )
        for name, count in counts.items()
        if count
    ]
    return table.assign(unreliable=pd.Series(counts)), flags


def _same(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    return first.shape == second.shape and np.allclose(first, second, equal_nan=True)


def _explained(fit: Fit) -> pd.DataFrame:
    """The variables, then the proxy, which is missing where it says nothing."""
    scheme: Any = getattr(fit, "scheme", None)
    linear = scheme.linear() if hasattr(scheme, "linear") else scheme
    if not isinstance(linear, ProxySVAR) or fit.point or len(linear.proxy_columns) > 1:
        raise InputError(
            "a predictive comparison takes fits of the smooth-transition model, and Bayesian fits "
            "of the proxy model with one proxy."
        )
    events = linear.proxy_events(fit.sample)
    proxy = np.where(events.occurred, events.values[:, 0], np.nan)
    return pd.DataFrame(np.column_stack([fit.sample.y, proxy]), fit.sample.periods)


def _as_regimes(fit: Fit) -> tuple[Transition, dict[str, np.ndarray]]:
    """A fit's transition and parameters. A linear model is one whose regimes are the same."""
    arrays = Dynamics.arrays(fit.posterior)
    if isinstance(fit.scheme, StateOptions):
        return fit.scheme.transition(fit.sample), arrays
    loadings = arrays["loadings"]
    return Transition(np.zeros(len(fit.sample.periods)), 0.0, 1.0, {}), {
        **{name: np.stack([arrays[name]] * 2, axis=1) for name in ("coefficients", "covariance")},
        "shock_weights": loadings[..., 0],
        "proxy_loading": np.sqrt(loadings.mT @ arrays["covariance"] @ loadings)[:, 0, 0],
        "noise_sd": np.sqrt(arrays["noise_covariance"][:, 0, 0]),
    }


def _score(fit: Fit, proxy: np.ndarray, kept: np.ndarray) -> Any:
    import arviz_stats

    transition, arrays = _as_regimes(fit)
    chains, draws = fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]
    parts = []
    for first in range(0, chains * draws, _BATCH):
        some = {name: each[first : first + _BATCH] for name, each in arrays.items()}
        parts.append(Dynamics(fit.sample, transition, 0, some).log_density(proxy))
    pointwise = np.concatenate(parts)[:, kept].reshape(chains, draws, -1)
    group = xr.Dataset({"periods": (("chain", "draw", "period"), pointwise)})
    efficiency = (
        float(arviz_stats.ess(np.exp(group), method="mean").periods.mean()) / chains / draws
    )
    tree = xr.DataTree.from_dict({"posterior": fit.posterior, "log_likelihood": group})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Pareto's k is reported by the caller.
        return arviz_stats.loo(tree, pointwise=True, reff=min(efficiency, 1.0))
