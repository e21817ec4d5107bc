"""Why schemes disagree: the multiplier as a curve in the output elasticity, with each on it."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from fiscalvar.errors import FiscalvarWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.reports.style.axes import Limits, robust_span
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.estimates import Estimate
from fiscalvar.reports.summaries.fit import cycle
from fiscalvar.reports.summaries.multiplier import KINDS
from fiscalvar.responses.conversion import Multiplier, conversion
from fiscalvar.responses.impulse import Shock, cumulate
from fiscalvar.responses.rules import has_covariance, responses_by_elasticity

_POINTS = 161


def multiplier_curve(
    fit: Fit, spec: Multiplier, elasticities: np.ndarray, horizon: int, still: str | None
) -> xr.Dataset:
    """The `multiplier` ([horizon,] elasticity) and the `sign` of its divisor, at the mean of the
    fit's reduced form. The shock leaves the variable `still` where it is on impact."""
    sample, units = fit.sample, conversion(spec, fit.catalogue, horizon)
    reduced = (fit.point or fit).posterior[["coefficients", "covariance"]]
    reduced = reduced.mean(["chain", "draw"]).expand_dims(chain=1, draw=1)
    roles = {"instrument": spec.instrument, "output": cycle(spec, fit)}
    paths = responses_by_elasticity(
        sample, reduced, elasticities, horizon, still=still, foreign=fit.scheme.var.foreign, **roles
    )
    paths = cumulate(paths, [name for name, each in sample.variables.items() if each.cumulates])
    unit = xr.Dataset({"adjusted_impact": ("shock", [1.0])}, {"shock": [spec.instrument]})
    units = replace(units, shock=Shock(spec.instrument, spec.instrument))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FiscalvarWarning)  # of rules that no scheme has
        values = units.apply(paths, unit, spec.kind, "sd")
    cost = units.dollars(paths)
    if spec.summed:
        rate = spec.discount if spec.kind == "present_value" else 0.0
        divisor = (cost * (1 + rate) ** -cost.horizon.astype(float)).cumsum("horizon")
    else:
        divisor = units.denominator(paths, unit, "sd") + 0 * cost.isel(horizon=0, drop=True)
    return xr.Dataset({"multiplier": values, "sign": np.sign(divisor)}).isel(chain=0, draw=0)


@dataclass(frozen=True, eq=False)
class Place:
    """Where an estimate stands: its elasticity, its multiplier, and the curve at that
    elasticity."""

    rule: Estimate
    multiplier: Estimate
    curve: float

    @property
    def remainder(self) -> float:
        return float(self.multiplier.band[2] - self.curve)


@dataclass(frozen=True, eq=False)
class ElasticityCurve:
    """The estimates of a comparison that imply a rule for the instrument, and the curve through
    them."""

    comparison: Comparison

    @cached_property
    def elasticities(self) -> dict[str, Estimate]:
        """By the label of an estimate. The states of a scheme share its rule."""
        comparison, found = self.comparison, {}
        for label, estimate in comparison.estimates().items():
            if rule := comparison.study.summaries[estimate.scheme].elasticities.get(
                comparison.spec
            ):
                found[label] = replace(estimate, draws=rule.draws, figures=rule.figures)
        return found

    @cached_property
    def source(self) -> str | None:
        """The scheme whose reduced form gives the curve: if possible, of the VAR that most share,
        and one that takes it as the data give it. With none, there is no curve."""
        fits = self.comparison.study.fits
        names = [estimate.scheme for estimate in self.elasticities.values()]
        linear = [name for name in names if has_covariance(fits[name].posterior)]
        forms = [fits[name].scheme.var for name in linear]

        def merit(name: str) -> tuple[int, bool, bool]:
            var = fits[name].scheme.var
            return forms.count(var), fits[name].draws.method == "exact draws", var.prior == "flat"

        return max(linear, key=merit, default=None)

    @property
    def fit(self) -> Fit:
        return self.comparison.study.fits[
            self.source or next(iter(self.elasticities.values())).scheme
        ]

    @property
    def cycle(self) -> str:
        return self.comparison.words.variable(cycle(self.comparison.spec, self.fit))

    @property
    def in_percent(self) -> bool:
        """Whether the elasticity is between two logs."""
        spec, sample = self.comparison.spec, self.fit.sample
        return all(sample.variables[k].is_log for k in (spec.instrument, cycle(spec, self.fit)))

    @property
    def meaning(self) -> str:
        moved = self.comparison.words.variable(self.comparison.spec.instrument)
        if self.in_percent:
            return f"the automatic percent change in {moved} when {self.cycle} rises by 1%"
        return (
            f"the automatic change in {moved} when {self.cycle} rises by 1, each in its own units"
        )

    @cached_property
    def still(self) -> str | None:
        """Spending, which a tax shock is taken not to move on impact."""
        spending = self.fit.catalogue.roles.among(self.fit.sample.names).spending
        return None if self.comparison.spec.instrument in spending else next(iter(spending), None)

    @property
    def quantities(self) -> list[str]:
        """The kind that leads and, where it has one, its legislated form, which has no pole."""
        comparison = self.comparison
        both = comparison.spec.kind == "horizon" and comparison.estimates("adjusted_multiplier")
        return [comparison.quantity, *(["adjusted_multiplier"] if both else [])]

    @cached_property
    def limits(self) -> Limits:
        spec, sample = self.comparison.spec, self.fit.sample
        bands = [estimate.band[[1, 1, 2, 3, 3]] for estimate in self.elasticities.values()]
        low, high = robust_span(bands, zero=False)
        # Rules that are all alike still get a stretch over which the multiplier changes.
        changes = [sample.level(k).diff().std() for k in (spec.instrument, cycle(spec, self.fit))]
        room = max(0.0, float(changes[0] / changes[1]) - (high - low)) / 2
        return low - room, high + room

    @cached_property
    def curves(self) -> dict[str, tuple[np.ndarray, np.ndarray, dict[str, Place]]]:
        """For each of `quantities`: x, y, which is missing at a pole, and the estimates' places."""
        comparison, key, found = self.comparison, self.comparison.clock.key, {}
        x = np.linspace(*self.limits, _POINTS)
        grid = np.concatenate([x, [estimate.band[2] for estimate in self.elasticities.values()]])
        for quantity in self.quantities if self.source else ():
            adjusted = comparison.spec.adjusted or quantity == "adjusted_multiplier"
            spec = comparison.spec.replace(kind=KINDS[quantity], adjusted=adjusted)
            curve = multiplier_curve(self.fit, spec, grid, comparison.clock.horizon, self.still)
            curve = curve.isel(horizon=key, missing_dims="ignore")
            y, sign = curve.multiplier.values, curve["sign"].values[:_POINTS]
            estimates = comparison.estimates(quantity)
            places = {
                label: Place(rule, estimates[label].when(key), value)
                for (label, rule), value in zip(self.elasticities.items(), y[_POINTS:], strict=True)
                if label in estimates
            }
            found[quantity] = (
                x,
                np.where(np.diff(sign, append=sign[-1]), np.nan, y[:_POINTS]),
                places,
            )
        return found

    def heading(self, quantity: str) -> str:
        comparison = self.comparison
        if comparison.spec.summed:
            return f"per {comparison.dollar} of the whole {comparison.move}"
        legislated = comparison.spec.adjusted or quantity == "adjusted_multiplier"
        return (
            f"per {comparison.dollar} of {'legislated' if legislated else 'actual'} "
            f"{comparison.move}"
        )
