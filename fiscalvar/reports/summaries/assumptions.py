"""Which schemes identify a shock by one and the same assumption, whatever they are called."""

from collections.abc import Hashable, Mapping

import numpy as np

from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import Estimator
from fiscalvar.inference.run import flat
from fiscalvar.responses.rules import has_covariance

_DRAWS = 20
_EXACT = 1e-8


def twins(fits: Mapping[str, Fit], shock: str) -> dict[str, str]:
    """Each fit that repeats an earlier one's assumption about the shock, with that one's name."""
    first: dict[Hashable, str] = {}
    found = {k: first.setdefault(_assumption(fit, shock) or k, k) for k, fit in fits.items()}
    return {name: other for name, other in found.items() if name != other}


def same_model(first: Fit, second: Fit) -> bool:
    """Whether two fits share their data, their reduced form and their estimator."""
    unlabelled = {"variables": True}
    return (
        first.scheme.var.model_dump(exclude=unlabelled)
        == second.scheme.var.model_dump(exclude=unlabelled)
        and first.scheme.priors == second.scheme.priors
        and (first.point is None) == (second.point is None)
        and set(first.sample.names) == set(second.sample.names)
        and first.sample.values.equals(second.sample.values[first.sample.names])
    )


def _assumption(fit: Fit, shock: str) -> Hashable:
    """The exact restrictions on the shock if they identify it, or else the scheme's own keys."""
    if fit.edited:
        return None
    if (found := _restrictions(fit, shock)) and len(found) >= len(fit.sample.names) - 1:
        return found
    others = {"var", "label", "horizon", *Estimator.model_fields}
    return fit.scheme.type_name, fit.scheme.model_dump_json(exclude=others)


def _restrictions(fit: Fit, shock: str) -> frozenset[Hashable]:
    """What is the same in every draw: the variables that the shock leaves unmoved on impact, and
    the coefficients of its rule."""
    posterior, names = fit.thin(_DRAWS).posterior, fit.sample.names
    if not (has_covariance(posterior) and "impact" in posterior and shock in names):
        return frozenset()
    if shock not in posterior.impact.shock or "state" in posterior.impact.dims:
        return frozenset()
    impact, covariance = flat(posterior.impact.sel(shock=shock)), flat(posterior.covariance)
    sizes = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    weights, own = np.linalg.solve(covariance, impact[..., None])[..., 0], names.index(shock)
    if (abs(weights[:, own] * sizes[:, own]) < _EXACT).any():
        return frozenset()
    rule = weights / weights[:, [own]]
    unmoved = [name for j, name in enumerate(names) if (abs(impact / sizes)[:, j] < _EXACT).all()]
    fixed = [
        (name, round(float(rule[0, j]), 6))
        for j, name in enumerate(names)
        if j != own and np.ptp(rule[:, j]) < _EXACT
    ]
    return frozenset([*unmoved, *fixed])
