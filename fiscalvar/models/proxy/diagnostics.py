"""How strong and how predictable the proxies are."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fiscalvar.data.sample import Sample, regressor_matrix
from fiscalvar.errors import WeakProxyWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import least_squares
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.foresight import foresight_p_value
from fiscalvar.models.instrumented import selector
from fiscalvar.models.proxy.proxy_sample import ProxySample

WEAK_F, WEAK_RELIABILITY = 10.0, 0.2


def ols_residuals(sample: Sample) -> np.ndarray:
    """The VAR's least-squares residuals (T, n), whatever its prior. NaN if periods are too few."""
    if len(sample.periods) < len(sample.regressors) + len(sample.names) + 2:
        return np.full_like(sample.y, np.nan)
    return least_squares(sample.x, sample.y)[1]


def _first_stage(
    sample: Sample, events: Events, variables: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The proxied residuals (T, k), the proxies (T, p) and the events, where known."""
    own = ols_residuals(sample) @ selector(sample, variables)
    return own[events.known], events.filled[events.known], events.occurred[events.known]


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean(axis=0)


def _f_statistics(y: np.ndarray, x: np.ndarray) -> tuple[float, float]:
    """The plain and the robust (HC1) F of a regression on x and a constant."""
    x, count = _centred(x), x.shape[1]
    slopes, errors = least_squares(x, _centred(y)[:, None])
    freedom, score = len(x) - count - 1, x.T @ x @ slopes
    plain = (slopes.T @ score).item() / (errors**2).sum()
    robust = (score.T @ np.linalg.solve((x * errors).T @ (x * errors), score)).item() / len(x)
    return plain * freedom / count, robust * freedom / count


def _predictability(sample: Sample, proxy: np.ndarray) -> float:
    """The p-value of the F test that lagged changes of the variables do not predict the proxy."""
    from scipy.special import fdtrc

    levels = [not variable.is_change for variable in sample.variables.values()]
    changes = np.where(levels, sample.values.diff(), sample.values)
    x = regressor_matrix(changes, np.zeros((len(proxy), 0)))
    rows = ~np.isnan(proxy) & ~np.isnan(x).any(axis=1)
    freedom = rows.sum() - x.shape[1] - 1
    if not sample.lags or freedom < 1:
        return np.nan
    x, y = _centred(x[rows]), _centred(proxy[rows])
    left = ((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum()
    return float(fdtrc(x.shape[1], freedom, ((y @ y) / left - 1) * freedom / x.shape[1]))


def table(evidence: ProxySample) -> pd.DataFrame:
    """The first stage regresses a variable's residual on all the proxies and a constant.

    R² takes the residual's variance about zero, its known mean, as Mertens and Ravn (2013) do.
    """
    sample = evidence.sample
    residuals, proxies, occurred = _first_stage(sample, evidence.events, list(evidence.proxies))
    events = evidence.events
    rows = []
    for own, (variable, columns) in zip(residuals.T, evidence.proxies.items(), strict=True):
        plain, robust = _f_statistics(own, proxies)
        for name in columns:
            at = events.names.index(name)
            seen = occurred & ~np.isnan(events.values[events.known, at])
            x, y = _centred(proxies[seen]), _centred(own[seen])
            errors = y - x @ np.linalg.lstsq(x, y)[0]
            rows.append(
                {
                    "proxy": name,
                    "variable": variable,
                    "events": int(events.counted[:, at].sum()),
                    "f_statistic": plain,
                    "robust_f_statistic": robust,
                    "r_squared_on_events": 1 - (errors @ errors) / (own[seen] ** 2).sum(),
                    "predictability_p_value": _predictability(sample, events.values[:, at]),
                    "foresight_p_value": foresight_p_value(sample, name),
                }
            )
    return pd.DataFrame(rows).set_index("proxy")


def _least_f(sample: Sample, events: Events, variables: Sequence[str]) -> float:
    """The first-stage F in the proxies' weakest direction. NaN without least squares."""
    residuals, proxies, _ = _first_stage(sample, events, variables)
    if np.isnan(residuals).any():
        return np.nan
    y, count = _centred(residuals), proxies.shape[1]
    errors = least_squares(_centred(proxies), y)[1]
    ratios = np.linalg.eigvals(np.linalg.solve(errors.T @ errors, y.T @ y)).real
    return (ratios.min() - 1) * (len(y) - count - 1) / count


def weakness(
    fit: Fit, events: Events, variables: Sequence[str], reliability: ArrayLike | None = None
) -> Iterator[WeakProxyWarning]:
    """A warning if the weakest first stage (Cragg and Donald) or reliability is low.

    `reliability` is draws of one number, in place of the least eigenvalue of the fit's own.
    """
    strength, count = _least_f(fit.sample, events, variables), len(events.names)
    if reliability is None:
        found = (fit.point or fit).quantities()
        reliability = found.get("reliability_in_events", found["reliability"]).values[..., 0]
    least = float(np.median(np.asarray(reliability)))
    failed = []
    if strength < WEAK_F:
        failed.append(f"the first-stage F is {strength:.1f}, below the usual bar of {WEAK_F:g}")
    if least < WEAK_RELIABILITY:
        failed.append(f"reliability is {least:.2f}, below the bar of {WEAK_RELIABILITY:g}")
    # A proxy that demeaning has emptied has a warning of its own, which names the mend.
    if failed and not events.emptied:
        lead = "The proxy is" if count == 1 else "In their weakest direction, the proxies are"
        yield WeakProxyWarning(
            f"{lead} weak: {', and '.join(failed)}. "
            + (
                "Bootstrap bands may be too narrow: prefer the posterior or Anderson-Rubin bands."
                if fit.point
                else "Expect wide bands and heavy tails for whatever is per unit of the instrument."
            )
        )
