"""When the ordering of several proxied shocks, and not the proxies, decides what they are."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fiscalvar.errors import IdentificationWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import flat

_SURE = 0.95  # the share of the draws in which a fault must show
_UNRELATED = 0.25  # the most correlation of proxies that each read a shock of their own
_SAME = 0.95  # the least correlation of two measures of one shock
_ORDERED = 0.25  # the correlation of shocks that are each ordered last, beyond which order matters
_MEND = (
    'If each proxy reads its own shock alone, say so with fv.SVAR (in a study, type = "svar"): '
    "a Proxy for each, or an Instrument for a surprise in output."
)


def ordering_flags(
    fit: Fit, proxies: Mapping[str, Sequence[str]], order: Sequence[str]
) -> Iterator[IdentificationWarning]:
    """At most one warning. The proxied shocks are the first of the fit's `impact`."""
    if len(proxies) > 1 and (seen := _fault(fit, proxies, order)):
        yield IdentificationWarning(
            f"The order of {' and '.join(proxies)} decides their shocks, not the proxies: {seen}. "
            "This scheme lets every proxy read all those shocks, and parts them by a recursive "
            f"order, so a band may be tight around a wrong value. {_MEND}"
        )


def _fault(fit: Fit, proxies: Mapping[str, Sequence[str]], order: Sequence[str]) -> str | None:
    names, roles = list(proxies), fit.catalogue.roles
    for name in {roles.output, roles.cycle}.intersection(names):
        return f"within the period, either policy may not move {name}, or it may not react to it"
    covariance, impact = flat(fit.posterior.covariance), flat(fit.posterior.impact)
    shocks = np.linalg.solve(covariance, impact[..., : len(names)])
    if all(len(each) == 1 for each in proxies.values()) and "loadings" in fit.posterior:
        read = flat(fit.posterior.loadings)
        apart = np.abs(np.median(_correlations(read, read, covariance), axis=0))
        own = np.abs(np.diagonal(_correlations(read, shocks, covariance), axis1=1, axis2=2))
        worst = int(np.quantile(own, _SURE, axis=0).argmin())
        if np.triu(apart, 1).max() < _UNRELATED and np.quantile(own[:, worst], _SURE) < _SAME:
            return (
                f"the {names[worst]} shock has a correlation of only "
                f"{np.median(own[:, worst]):.2f} with what its proxy reads"
            )
    if order:  # The user has chosen one.
        return None
    among = _correlations(shocks, shocks, covariance)
    for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
        low, middle, high = np.quantile(among[:, i, j], [1 - _SURE, 0.5, _SURE])
        if low > _ORDERED or high < -_ORDERED:
            return (
                f"each is ordered last, which leaves the {names[i]} and {names[j]} shocks with a "
                f"correlation of {middle:.2f}"
            )
    return None


def _correlations(first: np.ndarray, second: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """(draws, k, k), between two sets of combinations (draws, n, k) of the residuals."""
    a, b = (k / np.sqrt((k * (covariance @ k)).sum(axis=1, keepdims=True)) for k in (first, second))
    return a.mT @ covariance @ b
