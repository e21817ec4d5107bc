"""A policy scenario: paths for some variables, brought about by identified shocks."""

import warnings
from typing import Annotated, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Number, Spec, Whole, require, unknown
from fiscalvar.data.roles import Roles
from fiscalvar.data.sample import Sample
from fiscalvar.errors import IdentificationWarning, InputError
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.steering import growing_share, steer, warn_if_growing

Ready = Literal["deficit_spending", "tax_cut", "balanced_budget"]

# The percent changes of revenue and spending. A balanced budget's revenue is then scaled.
_CHANGES = {"deficit_spending": (0, 1), "tax_cut": (-1, 0), "balanced_budget": (1, 1)}
_PLAUSIBLE = (0.2, 5.0)  # spending over revenue
_SIGN_CHANGES = 0.01  # the share of draws above which the reader is warned


class Scenario(Spec):
    """Paths that some variables must follow. It appears as a shock, under its name.

    Give `paths`, or take one of Mountford and Uhlig's policies, as in `Scenario("tax_cut")`.
    """

    name: str = Field(kw_only=False)
    """The name under which its responses appear."""
    paths: dict[str, Annotated[tuple[Number, ...], Field(min_length=1)]] = Field(
        default_factory=dict, kw_only=False
    )
    """For each steered variable, its response at horizons 0, 1, and so on."""
    shocks: Names = ()
    """The shocks that do the steering, one for each path. Default: those named like the paths."""
    policy: Ready | None = None
    """Ready paths, in place of `paths`: spending up 1 percent with revenue held, revenue down 1
    percent with spending held, or spending up 1 percent and paid for. Default: the name."""
    tax: str = "tax"
    """For a policy: the variable that is the log of revenue."""
    spending: str = "spending"
    """For a policy: the variable that is the log of spending."""
    periods: Annotated[Whole, Field(ge=1, le=600)] = 4
    """For a policy: for how many periods both are steered."""
    ratio: Annotated[Number, Field(gt=0)] | None = None
    """For a balanced budget: spending over revenue, which is the percent by which revenue must
    rise. Default: the sample mean."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.paths:
            for key, _ in self.__repr_args__():
                if key not in ("name", "paths", "shocks"):
                    raise ValueError(f"{key} belongs to a ready policy: give either it or paths")
        elif self._policy not in _CHANGES:
            raise ValueError(f"no paths are given: {unknown('policy', self.name, _CHANGES)}")
        elif self.tax == self.spending:
            raise ValueError("tax and spending must be two variables")
        elif self.ratio and self._policy != "balanced_budget":
            raise ValueError("ratio applies only to the policy balanced_budget")
        if not len(self.steering()) == len(set(self.steering())) == len(self._shapes):
            raise ValueError("a scenario needs one shock for each path, and none twice")
        if len(set(map(len, self._shapes.values()))) > 1:
            raise ValueError("the paths of a scenario must have one length")
        return self

    def with_roles(self, roles: Roles) -> Self:
        """The scenario with the variables that a ready policy leaves to the roles."""
        return self if self.paths else roles.filled(self)

    @property
    def _policy(self) -> str:
        return self.policy or self.name

    @property
    def _shapes(self) -> dict[str, tuple[float, ...]]:
        """The paths, but for the factors that a policy takes from the data."""
        if self.paths:
            return self.paths
        changes = zip((self.tax, self.spending), _CHANGES[self._policy], strict=True)
        return {name: (change,) * self.periods for name, change in changes}

    def _paths(self, sample: Sample) -> dict[str, tuple[float, ...]]:
        """The paths in the units of the responses."""
        if self.paths:
            return self.paths
        factors = {name: sample.variables[name].scale for name in self._shapes}
        if self._policy == "balanced_budget":
            factors[self.tax] *= self.ratio or self._mean_ratio(sample)
        return {k: tuple(factors[k] * x for x in path) for k, path in self._shapes.items()}

    def _mean_ratio(self, sample: Sample) -> float:
        ratio = float(np.exp((sample.level(self.spending) - sample.level(self.tax)) / 100).mean())
        if not _PLAUSIBLE[0] < ratio < _PLAUSIBLE[1]:
            raise InputError(
                f"{self.spending!r} averages {ratio:.3g} times {self.tax!r}: they may be in "
                "different units or index bases. Set ratio, spending over revenue."
            )
        return ratio

    def steering(self) -> tuple[str, ...]:
        """The shocks that a scheme must identify for the scenario to apply to it."""
        return self.shocks or tuple(self._shapes)

    def check(self, catalogue: Catalogue) -> None:
        sample = catalogue.sample
        for name in self._shapes:
            require("variable", name, sample.names)
        for name in self.steering():
            require("shock", name, catalogue.shock_names)
        for name in () if self.paths else self._shapes:
            variable = catalogue.variables[name]
            if not variable.is_log or (variable.difference and not variable.cumulates):
                raise InputError(
                    f"the policy {self._policy} changes {name!r} in percent, so it must be a log "
                    "that responds in percent of its own level. Otherwise give paths in the units "
                    "of its responses."
                )
        self._paths(sample)

    def delay(self, instrument: str) -> int:
        """The horizon at which `instrument` first moves, where its multiplier takes its cost."""
        moves = [h for h, value in enumerate(self._shapes.get(instrument, (1,))) if value]
        if not moves:
            raise InputError(f"the scenario {self.name!r} does not move {instrument!r}.")
        return moves[0]

    def respond(self, sample: Sample, responses: xr.DataArray) -> xr.DataArray:
        """From responses (..., variable, shock) in levels, those (..., variable) to the paths."""
        basic, paths = responses.sel(shock=list(self.steering())), self._paths(sample)
        followed, effort = steer(basic, paths)
        impact = basic.sel(horizon=0, variable=list(paths)).transpose(..., "variable", "shock")
        turned = (np.linalg.det(impact.values) < 0).mean(axis=(0, 1))
        if (rarer := np.minimum(turned, 1 - turned).max()) > _SIGN_CHANGES:
            warnings.warn(
                f"The shocks {', '.join(self.steering())} barely steer {', '.join(paths)} "
                f"apart: the determinant of their impacts changes sign in {rarer:.0%} of the "
                "draws. Scenarios divide by it, so their tails are heavy: read medians and "
                "quantiles, never means.",
                IdentificationWarning,
                stacklevel=3,
            )
        what, mend = f"the scenario {self.name!r}", "shorten its paths"
        warn_if_growing(growing_share(effort), what, paths, mend)
        return followed
