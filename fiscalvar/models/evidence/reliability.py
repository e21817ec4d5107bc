"""The priors of the proxies' measurement equation."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from fiscalvar._spec import Number, Spec
from fiscalvar.models.priors import POSITIVE, SHARE, Prior

_LEAST_SHAPE = 0.5


class Reliability(Spec):
    """A Beta(a, b) prior on reliability: the share of a proxy's variance that is its shock."""

    a: Annotated[Number, Field(ge=_LEAST_SHAPE)] = 1.0
    """The first shape. The prior mean is a / (a + b), for one shock."""
    b: Annotated[Number, Field(ge=_LEAST_SHAPE)] = 1.0
    """The second shape."""
    proxy_sd: Annotated[Number, Field(gt=0)] | None = None
    """The size of event on which the weak prior of a proxy's variance centres. Default: as seen."""


def measurement_priors(
    reliability: Reliability, shocks: int, proxies: int, *, censored: bool
) -> dict[str, Prior]:
    """The defaults. Variances are those of proxies divided by their typical event."""
    note = "of each eigenvalue, times the product of their differences" if shocks > 1 else ""
    priors = {
        "direction": Prior("UniformDirection", support=None),
        "reliability": Prior(
            "Beta", support=SHARE, note=note, alpha=reliability.a, beta=reliability.b
        ),
    }
    if proxies == 1:
        priors["proxy_variance"] = Prior("InverseGamma", support=POSITIVE, alpha=1.0, beta=1.0)
    else:
        note = f"{proxies + 1} degrees of freedom, and {proxies + 1} times the identity"
        priors["proxy_covariance"] = Prior("InverseWishart", support=None, note=note)
    if proxies > shocks:
        priors["proxy_direction"] = Prior("UniformDirection", support=None)
    if censored:
        priors["event_probability"] = Prior("Beta", support=SHARE, alpha=1.0, beta=1.0)
    return priors


def as_beta(reliability: Reliability, priors: Mapping[str, Prior]) -> Reliability | None:
    """The prior on reliability as two shapes, if all priors are of the kinds that the shortcuts
    were derived for: Beta for reliability and for events, and the default for the variance."""
    shapes = priors["reliability"].given_as("Beta", "alpha", "beta")
    if not shapes or not all(isinstance(x, int | float) and x >= _LEAST_SHAPE for x in shapes):
        return None
    if "proxy_variance" in priors and priors["proxy_variance"].chosen:
        return None
    chance = priors.get("event_probability")
    if chance is not None and not chance.given_as("Beta", "alpha", "beta"):
        return None
    return reliability.replace(a=shapes[0], b=shapes[1])


def check_once(reliability: Reliability, priors: Mapping[str, Prior]) -> None:
    if "reliability" in priors and (reliability.a, reliability.b) != (1, 1):
        raise ValueError("reliability has two priors: leave out a and b, or priors.reliability")
