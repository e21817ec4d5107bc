"""Dynamic scores: from a bill's static cost to its effect on output and its actual cost.

The instrument f follows the draw's own rule, `f = Σ θ_j y_j + the rest`, over every variable y_j
that is not itself fiscal. A bill sets the rest. In percent of output, with s the share of f,

    static = s (f - Σ θ_j y_j),   feedback = s Σ θ_j y_j,   actual = s f.

Period by period, the instrument's own shock takes the size that holds `static` on the bill's path.
"""

import warnings
from dataclasses import dataclass
from typing import Self

import xarray as xr

from fiscalvar._spec import require
from fiscalvar.data.files.periods import per_year
from fiscalvar.errors import InputError, Undefined
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Conversion, Multiplier, conversion, is_ratio
from fiscalvar.responses.fiscal import fiscal_variables
from fiscalvar.responses.impulse import cumulate
from fiscalvar.responses.policy import Policy, Schedule
from fiscalvar.responses.rules import activity_slopes
from fiscalvar.responses.steering import growing_share, steer, warn_if_growing
from fiscalvar.responses.units import UnitsWarning, unit_flags

NO_RULE = (
    "a score parts the bill's own cost from the feedback of output by the elasticity θ of the "
    "instrument's rule, and this scheme has no such rule. That needs a VAR, and the instrument's "
    "own unannounced shock to its residuals."
)


@dataclass(frozen=True, eq=False)
class Bill:
    """A policy, read against one scheme and sample. It needs no draws."""

    policy: Policy
    catalogue: Catalogue
    schedule: Schedule
    units: Conversion
    revenue: Conversion | None  # of the tax that a spending bill wins back
    fiscal: list[str]  # the variables whose moves are no feedback

    @classmethod
    def of(cls, policy: Policy, catalogue: Catalogue) -> Self:
        if any(shock.narrative for shock in catalogue.shocks):
            raise Undefined(NO_RULE)
        keys = policy.model_dump(include={"output", "share", "base", "mean_rate"})
        units = _units(Multiplier(policy.instrument, **keys), catalogue)
        tax, revenue = policy.revenue, None
        identified = "tax" in catalogue.shock_names and "tax" in catalogue.variables
        if tax is None and policy.instrument == "spending" and identified:
            tax = "tax"
        if tax:
            keys = {"share": policy.revenue_share, "base": policy.revenue_base}
            try:
                revenue = _units(Multiplier(tax, output=policy.output, **keys), catalogue)
            except InputError as error:
                mend = f"For the revenue of {tax!r}, the keys are revenue_share and revenue_base."
                raise type(error)(f"{error} {mend}" if "share" in str(error) else error) from None
        elif policy.revenue_share or policy.revenue_base:
            raise InputError("revenue_share and revenue_base apply only together with revenue.")
        schedule = policy.schedule(per_year(catalogue.sample.periods))
        instruments = [policy.instrument, *filter(None, [tax])]
        others = [policy.output, *filter(None, [policy.base, policy.revenue_base])]
        for name in policy.fiscal or ():
            require("fiscal variable", name, (k for k in catalogue.variables if k not in others))
        fiscal = list(policy.fiscal or fiscal_variables(catalogue, instruments, others))
        return cls(policy, catalogue, schedule, units, revenue, sorted({*instruments, *fiscal}))

    @property
    def horizon(self) -> int:
        return len(self.schedule.static) - 1

    @property
    def share(self) -> float:
        """Of output: the revenue that growth feeds back into, or else the instrument."""
        units = self.revenue or self.units
        name = units.spec.base or units.spec.instrument
        variable = self.catalogue.variables[name]
        return units.cost[name] * (variable.scale if variable.is_log else 1.0)

    def score(self, posterior: xr.Dataset, responses: xr.DataArray) -> xr.Dataset:
        """From responses (chain, draw, horizon, variable, shock[, state]) in levels."""
        policy, units = self.policy, self.units
        own = responses.sel(shock=[policy.instrument])
        output = own.sel(variable=policy.output, drop=True)
        sample = self.catalogue.sample
        changes = [k for k, v in sample.variables.items() if v.difference and not v.cumulates]
        levels = cumulate(own, changes)

        def static(units: Conversion) -> xr.DataArray:
            name = units.spec.instrument
            try:
                slopes = activity_slopes(sample, posterior, units.shock, name, self.fiscal)
            except Undefined:
                raise Undefined(NO_RULE) from None
            cyclical = xr.dot(slopes, levels, dim="variable")
            return units.cost[name] * (own.sel(variable=name, drop=True) - cyclical)

        parts = {"output": units.output * output, "static": static(units)}
        parts["feedback"] = units.dollars(own) - parts["static"]
        if self.revenue:
            parts["revenue"] = self.revenue.dollars(own) - static(self.revenue)
        steered, effort = steer(xr.Dataset(parts).to_dataarray(), {"static": self.schedule.static})
        found = steered.to_dataset("variable")
        found["actual"] = found.static + found.feedback
        if self.revenue:
            found["net"] = found.actual - found.revenue
        growing = growing_share(effort)
        name = f"the policy {policy.label!r}" if policy.label else "the policy"
        warn_if_growing(growing, name, [f"the static {policy.instrument}"], "score fewer years")
        periods = per_year(self.catalogue.sample.periods)
        return found.assign_attrs(periods_per_year=periods, share_growing=growing)


def _units(spec: Multiplier, catalogue: Catalogue) -> Conversion:
    require("instrument", spec.instrument, catalogue.variables)
    if spec.instrument == spec.output:
        raise InputError("the instrument and output must be two variables.")
    units = conversion(spec, catalogue, 0)
    if is_ratio(catalogue.sample, spec.instrument, spec.output) and not spec.base:
        raise InputError(
            f"{spec.instrument!r} is divided by {spec.output!r}, so it leaves out the revenue "
            f'that a larger base brings. Set base = "{spec.output}", and share: its mean, as a '
            "fraction."
        )
    variables = catalogue.variables
    if variables[spec.output].is_log and not (variables[spec.instrument].is_log or spec.base):
        warnings.warn(
            f"{spec.instrument!r} is no log, so the score reads it against output without the "
            f"bill. If it is a rate, or in percent of actual {spec.output!r}, the feedback leaves "
            "out what a larger base brings: set base and share (revenue_base and revenue_share, "
            "for the revenue of a spending bill).",
            UnitsWarning,
            stacklevel=5,
        )
    for flag in unit_flags(spec, catalogue):
        warnings.warn(flag, stacklevel=5)
    return units
