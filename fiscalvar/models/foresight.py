"""Whether a VAR can recover a proxied shock: the test of invertibility, or of fiscal foresight.

If the shock is a combination of the residuals, the variables' past holds all that its past does.
So the proxy's lags must not predict the residuals (Plagborg-Møller and Wolf 2022). They do when
people learn of a change before the VAR's variables show it.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fiscalvar.data.files.periods import per_year
from fiscalvar.data.sample import Sample
from fiscalvar.models.exhibits import Table

LEVEL, _REPLICATIONS = 0.05, 999


def _lags(sample: Sample) -> int:
    """A year of the proxy's lags, from two to six."""
    return int(np.clip(per_year(sample.periods), 2, 6))


def foresight_p_value(sample: Sample, proxy: str) -> float:
    """The p-value of the test that lags of a proxy's column belong in none of the VAR's equations.

    The statistic is Pillai's trace, and its distribution comes from a wild bootstrap with a fixed
    seed, which allows for changing variance and for few events. Periods with a dummy or with a
    missing lag are left out. It is NaN if too few remain, or if the VAR holds the proxy itself.
    """
    from scipy.linalg import orth

    lagged = np.column_stack([sample.series(proxy, lag) for lag in range(1, _lags(sample) + 1)])
    rows = ~np.isnan(lagged).any(axis=1) & ~sample.dummied
    x, y, lagged = sample.x[rows], sample.y[rows], lagged[rows]
    if len(x) <= x.shape[1] + y.shape[1] * lagged.shape[1]:
        return np.nan
    x = x[:, x.any(axis=0)]
    basis = orth(x / np.linalg.norm(x, axis=0))
    residuals, news = (each - basis @ (basis.T @ each) for each in (y, lagged))
    if np.linalg.norm(news) <= 1e-9 * np.linalg.norm(lagged):
        return np.nan
    residuals, news = np.linalg.qr(residuals)[0], orth(news)
    scores = (residuals[:, :, None] * news[:, None, :]).reshape(len(x), -1)
    # Least squares shrinks each residual by its leverage, which the resampling must undo.
    restored = scores / np.sqrt(np.maximum(1 - (basis**2).sum(axis=1, keepdims=True), 1e-12))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_REPLICATIONS, len(x)))
    larger = ((signs @ restored) ** 2).sum(axis=1) >= (scores.sum(axis=0) ** 2).sum()
    return float((1 + larger.sum()) / (1 + _REPLICATIONS))


def foresight_table(sample: Sample, proxies: Iterable[str]) -> Table:
    """The test for each proxy's column, with a sentence on what it means."""
    found = pd.Series({name: foresight_p_value(sample, name) for name in proxies})
    if rejected := " and ".join(found.index[found < LEVEL]):
        verdict = (
            f"Past values of {rejected} predict the VAR's residuals, so the VAR may not recover "
            "the shock, as when people foresee fiscal changes. Add a variable that looks ahead, "
            "model the announcements, or compare local projections, which need no such recovery."
        )
    elif found.notna().any():
        verdict = (
            "There is no sign that the VAR fails to recover the shock, as it would if people "
            "foresaw fiscal changes. With few events the test often misses that."
        )
    else:
        verdict = "These data cannot tell whether the VAR recovers the shock."
    frame = found.rename_axis("proxy").reset_index(name="p-value")
    method = f"It tests invertibility: that {_lags(sample)} lags of a proxy belong in no equation."
    return Table("Can the VAR recover the shock?", frame, f"{verdict} {method}")
