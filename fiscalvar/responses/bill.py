"""A policy read against one scheme and sample: its paths, its units, and what it can give."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fiscalvar._spec import require
from fiscalvar.data.files.periods import per_year
from fiscalvar.errors import DataWarning, FiscalvarWarning, InputError, Undefined, UnitsWarning
from fiscalvar.responses import narrated
from fiscalvar.responses.baseline import BaselinePaths
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Conversion, Multiplier, conversion, is_ratio
from fiscalvar.responses.fiscal import fiscal_variables, is_balance, side_of
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.schedule import Schedule
from fiscalvar.responses.units import unit_flags

NO_RULE = (
    "a score parts a measure's own cost from the feedback of activity by the instrument's rule, "
    "and this scheme has no such rule. That needs a VAR with the instrument's own unannounced "
    "shock to its residuals, or a narrative series that is the shock itself."
)
_SIDES = {"revenue": 1, "spending": -1}


@dataclass(frozen=True, eq=False)
class Bill:
    """A policy, read against one scheme and sample. It needs no draws."""

    policy: Policy
    catalogue: Catalogue
    economy: str  # the output of which costs are a percent
    schedule: Schedule
    baseline: BaselinePaths | None
    units: dict[str, Conversion]  # by instrument
    revenue: Conversion | None  # of the tax that spending wins back
    fiscal: list[str]  # the variables whose moves are no feedback

    @classmethod
    def of(cls, policy: Policy, catalogue: Catalogue) -> "Bill":
        policy = policy.with_roles(catalogue.roles)
        require("output variable", policy.output, catalogue.variables)
        economy, instruments = catalogue.roles.output or policy.output, policy.instruments
        _check_shocks(policy, catalogue)
        units = {
            name: _units(name, economy, catalogue, {k: v for k, v in keys.items() if k != "side"})
            for name, keys in instruments.items()
        }
        revenue = _revenue(policy, economy, catalogue)
        priced = [each.spec for each in (*units.values(), revenue) if each]
        own = [spec.instrument for spec in priced if spec.instrument in catalogue.variables]
        others = [economy, policy.output, *(spec.base for spec in priced if spec.base)]
        others = [name for name in others if name not in own]
        for name in policy.fiscal:
            require("fiscal variable", name, (k for k in catalogue.variables if k not in others))
        fiscal = dict.fromkeys([*own, *(policy.fiscal or fiscal_variables(catalogue, own, others))])
        schedule, baseline = policy.schedule(per_year(catalogue.sample.periods)), None
        if policy.baseline:
            policy.baseline.warn_of_fractions()
            baseline = policy.baseline_along(schedule.window)
            _compare_growth(policy, schedule, baseline)
        bill = cls(policy, catalogue, economy, schedule, baseline, units, revenue, list(fiscal))
        if bill.horizon > catalogue.last_horizon:
            raise Undefined(
                f"the policy reaches horizon {bill.horizon}, and this scheme was estimated to "
                f"horizon {catalogue.last_horizon}. Score fewer periods, or raise its horizon."
            )
        for name, path in bill.paths.items():
            shock = units[name].shock
            if policy.announced:
                narrated.check_announced(shock, path)
            if shock.column and 0 < bill.horizon <= catalogue.last_horizon < sys.maxsize:
                narrated.warn_if_followed(shock, catalogue.sample.series(shock.column))
        return bill

    @property
    def horizon(self) -> int:
        return self.schedule.window.length - 1

    @property
    def narrative(self) -> bool:
        return all(each.shock.narrative for each in self.units.values())

    @cached_property
    def paths(self) -> dict[str, np.ndarray]:
        """Each instrument's static path (H,): the sum of its measures."""
        found = {name: np.zeros(self.horizon + 1) for name in self.units}
        for name, measure in self.policy.all_measures.items():
            found[str(measure.instrument)] += self.schedule.measures[name]
        return found

    @cached_property
    def sides(self) -> dict[str, int | None]:
        """For each instrument and fiscal variable: 1 for revenue, -1 for spending, or None."""
        found = {name: side_of(self.catalogue, name) for name in (*self.units, *self.fiscal)}
        for name, keys in self.policy.instruments.items():
            implied = -1 if self.policy.revenue else 1 if self.units[name].spec.base else None
            found[name] = _SIDES.get(keys.get("side", "")) or found[name] or implied
        return found | ({self.revenue_name: 1} if self.revenue else {})

    @cached_property
    def others(self) -> dict[str, Conversion | None]:
        """The fiscal variables that have no path, and so react as they did in the sample. One
        whose side or share of output is unknown has no conversion."""
        found: dict[str, Conversion | None] = {}
        shock, catalogue = next(iter(self.units)), self.catalogue
        for name in (k for k in self.fiscal if not (k in self.units or is_balance(catalogue, k))):
            try:
                units = conversion(Multiplier(name, output=self.economy, shock=shock), catalogue, 0)
                found[name] = units if self.sides[name] else None
            except InputError:
                found[name] = None
        return found | ({self.revenue_name: self.revenue} if self.revenue else {})

    @cached_property
    def no_balance(self) -> str | None:
        """Why the scheme cannot give the primary balance, if it cannot."""
        if absent := [name for name, each in self.units.items() if not each.cost]:
            return f"{absent[0]!r} is no variable of this scheme"
        if unsigned := [name for name in self.units if not self.sides[name]]:
            return f"nothing says whether {unsigned[0]!r} is revenue or spending: set its side"
        counted = [*self.units, *(name for name, each in self.others.items() if each)]
        if all(self.sides[name] == -1 for name in counted):
            return (
                "this scheme has no tax with a known share of output, so the revenue that comes "
                "with a change in output is unknown"
            )
        return None

    def omissions(self) -> Iterator[str]:
        """What the score leaves out, and why."""
        if self.no_balance:
            lost = ["the feedback"] * (not all(each.cost for each in self.units.values()))
            lost += ["the balance", *["debt"] * bool(self.baseline)]
            yield f"The score leaves out {' and '.join(lost)}: {self.no_balance}."
        elif uncounted := [name for name, each in self.others.items() if not each]:
            yield (
                f"The balance leaves out the reaction of {' and '.join(map(repr, uncounted))}, for "
                "want of a side of the budget or a share of output: give them under [roles]."
            )

    @property
    def revenue_name(self) -> str:
        return self.revenue.spec.instrument if self.revenue else ""

    @property
    def ruled(self) -> dict[str, Conversion]:
        """The conversions of the instruments, and of the tax that spending wins back."""
        return self.units | ({self.revenue_name: self.revenue} if self.revenue else {})


def _check_shocks(policy: Policy, catalogue: Catalogue) -> None:
    names, shocks = list(policy.instruments), catalogue.shock_names
    narrative = [shock.name for shock in catalogue.shocks if shock.narrative]
    for name in names:
        require("instrument", name, dict.fromkeys([*catalogue.variables, *narrative]))
    if policy.measures and (missing := [name for name in names if name not in shocks]):
        raise Undefined(
            "the package has more paths than shocks to hold them: each instrument needs its own, "
            f"and this scheme identifies none for {' or '.join(map(repr, missing))}. It has "
            f"{', '.join(shocks)}. Leave that path out, or fit a scheme that identifies it."
        )


def _revenue(policy: Policy, economy: str, catalogue: Catalogue) -> Conversion | None:
    """The conversion of the tax that a policy of spending alone wins back, if it has a shock."""
    tax, roles = policy.revenue, catalogue.roles
    if tax is None and set(policy.instruments) <= set(roles.spending):
        tax = next((name for name in roles.tax[:1] if name in catalogue.shock_names), None)
    if not tax:
        if policy.revenue_share or policy.revenue_base:
            raise InputError("revenue_share and revenue_base apply only together with revenue.")
        return None
    try:
        require("instrument", tax, catalogue.variables)
        keys = {"share": policy.revenue_share, "base": policy.revenue_base}
        return _units(tax, economy, catalogue, keys)
    except InputError as error:
        mend = f"For the revenue of {tax!r}, the keys are revenue_share and revenue_base."
        raise type(error)(f"{error} {mend}" if "share" in str(error) else error) from None


def _units(name: str, economy: str, catalogue: Catalogue, keys: Mapping[str, Any]) -> Conversion:
    if name == economy:
        raise InputError("the instrument and output must be two variables.")
    units = conversion(Multiplier(name, output=economy, **keys), catalogue, 0)
    spec, variables = units.spec, catalogue.variables
    flags: list[FiscalvarWarning] = list(unit_flags(spec, catalogue))
    if units.cost and not spec.base and name not in catalogue.in_percent_of:
        if is_ratio(catalogue.sample, name, economy):
            raise InputError(
                f"{name!r} is divided by {economy!r}, so it leaves out the revenue that a larger "
                f'base brings. Set base = "{economy}", and share: its mean, as a fraction.'
            )
        if variables[economy].is_log and not variables[name].is_log:
            text = (
                f"{name!r} is no log, so the score reads it against output without the bill. If "
                f"it is a rate, or in percent of actual {economy!r}, the feedback leaves out what "
                "a larger base brings: set base and share (revenue_base and revenue_share, for "
                "the revenue of a spending bill)."
            )
            flags.insert(0, UnitsWarning(text))
    if units.shock.narrative and spec.base:
        text = (
            f"The score takes the series of the shock {name!r} to be in percent of output. If it "
            "is in points of the tax rate, multiply it by the base over output."
        )
        flags.append(UnitsWarning(text))
    for flag in flags:
        warnings.warn(flag, stacklevel=6)
    return units


def _compare_growth(policy: Policy, schedule: Schedule, baseline: BaselinePaths) -> None:
    window = schedule.window
    if not policy.annual_output or len(window.ends) < 2:
        return
    years = len(window.ends) - 1
    stated = 100 * ((schedule.output[-1] / schedule.output[0]) ** (1 / years) - 1)
    own = 100 * (baseline.yearly_growth(window)[1:].prod() ** (1 / years) - 1)
    if abs(stated - own) > 0.5:
        warnings.warn(
            f"annual_output grows by {stated:.1f}% a year, and the baseline's output by "
            f"{own:.1f}%, so debt in money and in percent of output disagree. Both are nominal.",
            DataWarning,
            stacklevel=6,
        )
