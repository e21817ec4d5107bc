"""One multiplier across the schemes that have it: its words, its estimates and its tables."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import xarray as xr

from fiscalvar.reports.style.clock import Clock
from fiscalvar.reports.style.wording import Wording, listed, plural
from fiscalvar.reports.summaries.estimates import Estimate, split
from fiscalvar.reports.summaries.multiplier import headline
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.overlap import compare_draws

_REVERSED = 0.05


@dataclass(frozen=True, eq=False)
class Comparison:
    """One multiplier. Unless told otherwise, its methods speak of the kind that leads."""

    study: StudySummary
    spec: Multiplier
    at: tuple[int, ...] = ()  # horizons in place of `horizons`, with the headline's last
    of: Multiplier | None = None  # the study's multiplier, if `spec` is that in another definition

    @property
    def words(self) -> Wording:
        return self.study.words

    @property
    def clock(self) -> Clock:
        return replace(self.study.clock, at=self.at[-1]) if self.at else self.study.clock

    @property
    def quantity(self) -> str:
        return (
            "adjusted_multiplier"
            if self.spec.adjusted > self.asked.adjusted
            else headline(self.spec)
        )

    @property
    def asked(self) -> Multiplier:
        """The study's multiplier, under which the summaries are kept."""
        return self.of or self.spec

    @property
    def definition(self) -> tuple[object, ...]:
        """Equal for two multipliers exactly when they measure alike."""
        spec = self.spec
        window = spec.window if spec.kind in ("peak", "trough") else None
        return spec.kind, spec.adjusted, spec.discount * (spec.kind == "present_value"), window

    @property
    def schemes(self) -> list[str]:
        """The schemes that give this multiplier."""
        return list(self.study.across(self.asked, self.quantity))

    @property
    def name(self) -> str:
        """Such as "tax multiplier", with whatever tells it from the study's others."""
        spec = self.spec
        name = " ".join(filter(None, [spec.name, spec.shock_name, "multiplier"]))
        outputs = {each.output for each in self.study.multipliers}
        return f"{name} of {spec.output}" if len(outputs) > 1 else name

    @property
    def full_name(self) -> str:
        """Such as "cumulative tax multiplier"."""
        kind = self.spec.kind
        return self.name if kind == "horizon" else f"{kind.replace('_', '-')} {self.name}"

    @property
    def dollar(self) -> str:
        return self.study.roles.money[0]

    @property
    def dollars(self) -> str:
        return next(iter(self.study.roles.money[1:]), plural(self.dollar))

    @property
    def output(self) -> str:
        return self.words.variable(self.spec.output)

    @property
    def instrument(self) -> str:
        name = self.words.variable(self.spec.instrument)
        return f"the revenue from {name}" if self.spec.base else name

    @property
    def move(self) -> str:
        return "cut" if self.spec.cut else "rise"

    @property
    def policy(self) -> str:
        spec = self.spec
        other = spec.shock_name != spec.instrument
        through = f" ({self.words.spelt(spec.shock_name)})" if other else ""
        return f"{self.move} in {self.instrument}{through}"

    @property
    def unit(self) -> str:
        return f"{self.dollars} of {self.output} per {self.dollar}"

    @cached_property
    def per_series(self) -> list[str]:
        """The schemes whose multiplier by horizon divides by a narrative series."""
        having = self.study.across(self.asked)
        return [k for k in having if self.study.summaries[k].conversions[self.asked].per_series]

    def per(self, quantity: str | None = None, among: Collection[str] = ()) -> str:
        """What a multiplier is per dollar of, in all the schemes or `among` some."""
        quantity, unit = quantity or self.quantity, self.clock.unit
        if quantity.startswith(("cumulative", "present_value")):
            return f"{self.policy}, both summed over the same {unit}s"
        if self.spec.adjusted or quantity == "adjusted_multiplier":
            return f"legislated {self.policy}"
        series = f"{self.policy} as the narrative series records it"
        among = among or self.study.across(self.asked)
        recorded = [name for name in self.per_series if name in among]
        if len(recorded) == len(among):
            return series
        actual = f"actual {self.policy} in its first {unit}"
        if not recorded:
            return actual
        return f"{actual} (for {self.words.some(recorded)}, per {self.dollar} of {series})"

    @property
    def long_unit(self) -> str:
        """For an axis. `per` has the whole story."""
        return f"{self.unit} of {'legislated ' * self.spec.adjusted}{self.policy}"

    @property
    def horizons(self) -> list[int]:
        """The horizons at which the schemes are set side by side."""
        if self.at:
            return list(self.at)
        if self.spec.kind in ("peak", "trough"):
            return [self.clock.key]  # of which these take no notice
        return self.clock.years(0, 2) if self.spec.kind == "horizon" else self.clock.years(2, 4)

    def when(self, horizon: int | None = None) -> str:
        """The periods that the multiplier at a horizon covers. Default: the headline's."""
        clock, kind = self.clock, self.spec.kind
        horizon = clock.key if horizon is None else horizon
        if kind in ("peak", "trough"):
            first, last = self.spec.window or (0, clock.horizon)
            return f"at its {kind} in {clock.unit}s {first} to {last}"
        if kind == "horizon" or not horizon:
            return clock.when(horizon)
        return f"{'on average ' * (kind == 'average')}over {clock.span(horizon)}"

    def estimates(self, quantity: str | None = None) -> dict[str, Estimate]:
        summaries = self.study.across(self.asked, quantity or self.quantity)
        return split(summaries, self.study.pens, self.words)

    @cached_property
    def pairwise(self) -> xr.Dataset:
        """`overlap` and `p_first_greater` by ([horizon,] first, second), under the labels."""
        found = self.study.pairwise.get((self.asked, self.quantity))
        if found is None:
            summaries = self.study.across(self.asked, self.quantity)
            found = compare_draws({name: each.draws for name, each in summaries.items()})
        return found.assign_coords(first=list(self.estimates()), second=list(self.estimates()))

    def compared(self, horizon: int) -> xr.Dataset:
        return self.pairwise.isel(horizon=horizon, missing_dims="ignore")

    def cost(self, estimate: Estimate) -> xr.DataArray | None:
        """The instrument's path (chain, draw, horizon), if the estimate's scheme has it."""
        path = self.study.summaries[estimate.scheme].costs.get(self.asked)
        if path is None or "state" not in path.dims:
            return path
        return path.sel(state=estimate.draws.state)

    @cached_property
    def reversed(self) -> list[str]:
        """The estimates whose cumulative multiplier has passed through a pole by the key
        horizon."""
        return [
            label
            for label, estimate in self.estimates("cumulative_multiplier").items()
            if (cost := self.cost(estimate)) is not None
            and (cost.isel(horizon=slice(self.clock.key + 1)).sum("horizon") < 0).mean() > _REVERSED
        ]

    @property
    def caution(self) -> str:
        return (
            f"Do not rely on the cumulative multiplier of {listed(self.reversed)}: "
            f"over {self.clock.span(self.clock.key)} the summed change in {self.instrument}, by "
            f"which it divides, has changed sign in more than {_REVERSED:.0%} of the draws."
        )

    @property
    def twins(self) -> dict[str, str]:
        """Each scheme that repeats an earlier one's assumption, with that one's name."""
        return self.study.twins[self.asked]

    @property
    def lacking(self) -> list[str]:
        """The schemes that do not give this multiplier."""
        return [name for name in self.study.fits if name not in self.schemes]

    def shares(self) -> dict[str, float]:
        """By scheme, the instrument over the multiplier's output, where that converts it."""
        found = {name: self.study.summaries[name].shares.get(self.asked) for name in self.schemes}
        if not self.spec.summed:
            found = {name: each for name, each in found.items() if name not in self.per_series}
        return {name: share for name, share in found.items() if share}

    def raised(self, kind: type[Warning]) -> list[str]:
        """The schemes for which this multiplier raised a warning of that kind."""
        return [
            name
            for name, each in self.study.summaries.items()
            if any(isinstance(flag, kind) for flag in each.raised.get(self.asked, ()))
        ]


def comparisons(study: StudySummary) -> list[Comparison]:
    """One for each multiplier that some scheme has."""
    return [
        Comparison(study, each) for each in study.multipliers if study.across(each, headline(each))
    ]
