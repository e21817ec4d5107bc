"""Dynamic scores: from the static cost of measures to output, the balance and debt.

An instrument f follows the draw's own rule, `f = Σ θ_j y_j + the rest`, over every variable y_j
that is not itself fiscal. A measure sets the rest. In percent of output, with s the share of f,

    static = s (f - Σ θ_j y_j),   feedback = s Σ θ_j y_j,   actual = s f.

Period by period, the instruments' own shocks take the sizes that hold every `static` on its path.
A narrative series is itself a static cost, so it needs no rule: `feedback` is what the instrument
does beyond it.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar._spec import require
from fiscalvar.data.files.periods import per_year
from fiscalvar.errors import DataWarning, FiscalvarWarning, InputError, Undefined, UnitsWarning
from fiscalvar.responses import narrated
from fiscalvar.responses.baseline import BaselinePaths
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Conversion, Multiplier, conversion, is_ratio
from fiscalvar.responses.fiscal import fiscal_variables, is_balance, side_of
from fiscalvar.responses.impulse import cumulate
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.rules import activity_slopes, total_elasticity
from fiscalvar.responses.schedule import Schedule
from fiscalvar.responses.steering import growing_share, steer, warn_if_growing
from fiscalvar.responses.units import unit_flags

NO_RULE = (
    "a score parts a measure's own cost from the feedback of activity by the instrument's rule, "
    "and this scheme has no such rule. That needs a VAR with the instrument's own unannounced "
    "shock to its residuals, or a narrative series that is the shock itself."
)
# `Fit.irf`: the horizon, the size, and the scheme's own options.
Respond = Callable[..., xr.DataArray]
_SIDES = {"revenue": 1, "spending": -1}
_OF_A_BILL = ("output", "static", "feedback", "revenue", "actual", "net")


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
        for name, path in bill.paths.items() if policy.announced else ():
            narrated.check_announced(units[name].shock, path)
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

    def score(self, posterior: xr.Dataset, respond: Respond) -> xr.Dataset:
        """The result of `Fit.score`. A single bill has the balance only with a baseline."""
        found, policy = self.whole_score(posterior, respond), self.policy
        whole = policy.measures or policy.baseline
        if whole or "feedback" not in found:
            found.attrs["left_out"] = " ".join(self.omissions())
            for text in self.omissions():
                warnings.warn(text, DataWarning, stacklevel=3)
        return found if whole else found[[name for name in _OF_A_BILL if name in found]]

    def whole_score(self, posterior: xr.Dataset, respond: Respond) -> xr.Dataset:
        """Every part that the scheme can give, each (chain, draw, horizon[, instrument, state])."""
        lines, growing = (self._fed if self.narrative else self._steered)(posterior, respond)
        names = pd.Index(list(self.units), name="instrument")
        found = xr.Dataset({"output": lines["output"]})
        paths = xr.DataArray([*self.paths.values()], [names, found.indexes["horizon"]])
        found["static"] = xr.zeros_like(found.output) + paths
        if any(each.cost for each in self.units.values()):
            unknown = xr.full_like(found.output, np.nan)
            actual = xr.concat([lines.get(f"actual {name}", unknown) for name in names], names)
            found["feedback"] = actual - found.static
            found["actual"] = actual
        if self.revenue:
            found["revenue"] = lines["revenue"]
        if not self.no_balance:
            signs = xr.DataArray([self.sides[name] for name in names], [names])
            found["balance"] = xr.dot(found.actual, signs, dim="instrument") + lines.get("other", 0)
            if "other" in lines:
                found["other"] = lines["other"] - lines.get("revenue", 0)
            if self.baseline:
                found = found.assign(self.baseline.in_percent(found.balance, lines["economy"]))
        if not self.policy.measures:
            found = found.squeeze("instrument", drop=True)
            if self.revenue and "actual" in found:
                found["net"] = found.actual - found.revenue
        attrs = {"periods_per_year": self.schedule.window.calendar.per_year}
        found = found.assign_attrs(attrs, share_growing=growing, **self._output_share())
        return found.transpose("chain", "draw", "horizon", "instrument", ..., missing_dims="ignore")

    def elasticities(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """The total elasticity (chain, draw[, state]) of each rule that gives a feedback."""
        cycle = self.catalogue.roles.cycle or self.economy
        return {
            name: total_elasticity(self.catalogue, posterior, each.shock, name, cycle, self.fiscal)
            for name, each in ({} if self.narrative else self.ruled).items()
        }

    @property
    def revenue_name(self) -> str:
        return self.revenue.spec.instrument if self.revenue else ""

    @property
    def ruled(self) -> dict[str, Conversion]:
        """The conversions of the instruments, and of the tax that spending wins back."""
        return self.units | ({self.revenue_name: self.revenue} if self.revenue else {})

    def _output_share(self) -> dict[str, float]:
        """For a table in money: the reported variable over the economy's output, if they differ."""
        sample, pair = self.catalogue.sample, (self.policy.output, self.economy)
        if len(set(pair)) == 1:
            return {}
        if not all(name in sample.variables and sample.variables[name].is_log for name in pair):
            return {"output_share": np.nan}
        share = float(np.exp((sample.level(pair[0]) - sample.level(pair[1])) / 100).mean())
        return {"output_share": share if 0.001 < share < 1.5 else np.nan}

    def _lines(self, responses: xr.DataArray) -> dict[str, xr.DataArray]:
        """The sums of responses that a score reads, in percent."""
        lines = {}
        for line, name in {"output": self.policy.output, "economy": self.economy}.items():
            variable = self.catalogue.variables[name]
            if variable.difference and not variable.cumulates:
                raise InputError(f"a score needs {name!r} in levels: set cumulate = true.")
            scale = variable.scale if variable.is_log else 1.0
            lines[line] = responses.sel(variable=name, drop=True) / scale
        lines |= {f"actual {k}": v.dollars(responses) for k, v in self.units.items() if v.cost}
        moves = [v.dollars(responses) * (self.sides[k] or 0) for k, v in self.others.items() if v]
        return lines | ({"other": sum(moves[1:], moves[0])} if moves else {})

    def _steered(
        self, posterior: xr.Dataset, respond: Respond
    ) -> tuple[Mapping[Any, xr.DataArray], float]:
        """The lines when shocks hold the static paths, and the share of unstable draws."""
        sample, policy = self.catalogue.sample, self.policy
        responses = respond(self.horizon, "sd").sel(shock=list(self.units))
        changes = [k for k, v in sample.variables.items() if v.difference and not v.cumulates]
        levels = cumulate(responses, changes) if changes else responses

        def static(name: str, units: Conversion) -> xr.DataArray:
            try:
                slopes = activity_slopes(self.catalogue, posterior, units.shock, name, self.fiscal)
            except Undefined:
                raise Undefined(NO_RULE) from None
            cyclical = xr.dot(slopes, levels, dim="variable", optimize=True)
            return units.cost[name] * (responses.sel(variable=name, drop=True) - cyclical)

        lines = self._lines(responses)
        lines |= {f"the static {name}": static(name, each) for name, each in self.units.items()}
        if tax := self.revenue:
            lines["revenue"] = tax.dollars(responses) - static(tax.spec.instrument, tax)
        paths = {f"the static {name}": path for name, path in self.paths.items()}
        steered, effort = steer(xr.Dataset(lines).to_dataarray(), paths)
        growing = growing_share(effort)
        name = f"the policy {policy.label!r}" if policy.label else "the policy"
        warn_if_growing(growing, name, paths, "score fewer years", stacklevel=6)
        return steered.to_dataset("variable"), growing

    def _fed(
        self, posterior: xr.Dataset, respond: Respond
    ) -> tuple[Mapping[Any, xr.DataArray], float]:
        """The lines when the narrative series take the changes of the static paths."""
        surprises = respond(self.horizon, "unit")
        for name, each in self.units.items():
            if each.shock.column and "horizon" in posterior.dims and self.horizon:
                narrated.warn_if_followed(
                    each.shock, self.catalogue.sample.series(each.shock.column)
                )
            if each.cost and not each.spec.base:
                for flag in each.series_flags(surprises.sel(shock=name, drop=True)):
                    warnings.warn(flag, stacklevel=5)
        responses = narrated.follow(
            {each.shock: self.paths[name] for name, each in self.units.items()},
            lambda notice: respond(self.horizon, "unit", notice=notice) if notice else surprises,
            announced=self.policy.announced,
        )
        lines = self._lines(responses)
        for name, each in self.units.items():
            if each.cost:
                moves = lines[f"actual {name}"], lines["economy"]
                narrated.warn_if_undone(name, self.paths[name], *moves, each.share or 1.0)
        return lines | ({"revenue": self.revenue.dollars(responses)} if self.revenue else {}), 0.0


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
