"""Why schemes disagree: the multiplier as a curve in the output elasticity, with each on it."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.errors import FiscalvarWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.reports.blocks import Listing
from fiscalvar.reports.charts import INK, Chart, Limits, Mark, Panel, Pen, robust_span, span
from fiscalvar.reports.contest import Contest
from fiscalvar.reports.measures import KINDS, cycle
from fiscalvar.reports.sides import Side, interval
from fiscalvar.reports.tables import number
from fiscalvar.reports.wording import sentence
from fiscalvar.responses.conversion import Multiplier, conversion
from fiscalvar.responses.impulse import Shock, cumulate
from fiscalvar.responses.rules import has_covariance, responses_by_elasticity

_POINTS, _CLOUD = 161, 70


def multiplier_curve(
    fit: Fit, spec: Multiplier, elasticities: np.ndarray, horizon: int, still: str | None
) -> xr.Dataset:
    """The `multiplier` ([horizon,] elasticity) and the `sign` of its divisor, at the mean of the
    fit's reduced form. The shock leaves the variable `still` where it is on impact."""
    sample, units = fit.sample, conversion(spec, fit.catalogue, horizon)
    reduced = (fit.point or fit).posterior[["coefficients", "covariance"]]
    reduced = reduced.mean(["chain", "draw"]).expand_dims(chain=1, draw=1)
    roles = {"instrument": spec.instrument, "output": cycle(spec, sample)}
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
    """Where a side stands: its elasticity, its multiplier, and the curve at that elasticity."""

    rule: Side
    multiplier: Side
    curve: float

    @property
    def remainder(self) -> float:
        return float(self.multiplier.band[2] - self.curve)


def curve_panel(
    title: str, x: np.ndarray, y: np.ndarray, places: Mapping[str, Place], labels: tuple[str, str]
) -> Panel:
    """The curve; for each side some draws, its medians with 68% intervals, and its remainder."""
    xlim = float(x[0]), float(x[-1])
    bands = [each.multiplier.band[[1, 1, 2, 3, 3]] for each in places.values()]
    low, high = robust_span(bands)
    tame = np.isfinite(y).all() and np.ptp(y) < 2 * (high - low)  # A pole is let go.
    ylim = span([low, high], y if tame else np.nanquantile(y, [0.3, 0.7]), pad=0.03)
    clouds, bars, dots = [], [], []
    for each in places.values():
        across, up, pen = each.rule.band, each.multiplier.band, Pen(each.multiplier.pen.colour)
        drawn = [side.draws.values.ravel() for side in (each.rule, each.multiplier)]
        some = np.linspace(0, len(drawn[0]) - 1, _CLOUD).astype(int)
        clouds.append(Mark("dots", drawn[0][some], drawn[1][some], pen, 3, 0.22))
        bars += [
            Mark("line", across[[1, 3]], up[[2, 2]], pen, 1.1, 0.8),
            Mark("line", across[[2, 2]], up[[1, 3]], pen, 1.1, 0.8),
            Mark("line", across[[2, 2]], [up[2], each.curve], pen, 5, 0.55),
        ]
        dots += [
            Mark("dots", across[2], up[2], Pen("#ffffff"), 12),
            Mark("dots", across[2], up[2], pen, 9),
        ]
    marks = [*clouds, Mark("line", x, y, Pen(INK), 2), *bars, *dots]
    return Panel(title, marks, *labels, xlim, ylim)


@dataclass(frozen=True, eq=False)
class Rules:
    """The sides of a contest that imply a rule for the instrument, and the curve through them."""

    contest: Contest

    @cached_property
    def elasticities(self) -> dict[str, Side]:
        """By the label of a side. The states of a scheme share its rule."""
        contest, found = self.contest, {}
        for label, side in contest.sides().items():
            if rule := contest.study.measures[side.scheme].elasticities.get(contest.spec):
                found[label] = replace(side, draws=rule.draws, figures=rule.figures)
        return found

    @cached_property
    def source(self) -> str | None:
        """The scheme whose reduced form gives the curve: if possible, of the VAR that most share,
        and one that takes it as the data give it. With none, there is no curve."""
        fits = self.contest.study.fits
        names = [side.scheme for side in self.elasticities.values()]
        linear = [name for name in names if has_covariance(fits[name].posterior)]
        forms = [fits[name].scheme.var for name in linear]

        def merit(name: str) -> tuple[int, bool, bool]:
            var = fits[name].scheme.var
            return forms.count(var), fits[name].draws.method == "exact draws", var.prior == "flat"

        return max(linear, key=merit, default=None)

    @property
    def fit(self) -> Fit:
        return self.contest.study.fits[self.source or next(iter(self.elasticities.values())).scheme]

    @property
    def cycle(self) -> str:
        return self.contest.words.variable(cycle(self.contest.spec, self.fit.sample))

    @property
    def in_percent(self) -> bool:
        """Whether the elasticity is between two logs."""
        spec, sample = self.contest.spec, self.fit.sample
        return all(sample.variables[k].is_log for k in (spec.instrument, cycle(spec, sample)))

    @property
    def meaning(self) -> str:
        moved = self.contest.words.variable(self.contest.spec.instrument)
        if self.in_percent:
            return f"the automatic percent change in {moved} when {self.cycle} rises by 1%"
        return (
            f"the automatic change in {moved} when {self.cycle} rises by 1, each in its own units"
        )

    @cached_property
    def still(self) -> str | None:
        """Spending, which a tax shock is taken not to move on impact."""
        spec, fits = self.contest.spec, self.contest.study.fits.values()
        named = [*(getattr(fit.scheme, "spending", None) for fit in fits), "spending"]
        found = next((name for name in named if name in self.fit.sample.names), None)
        return None if found in (spec.instrument, cycle(spec, self.fit.sample)) else found

    @property
    def quantities(self) -> list[str]:
        """The kind that leads and, where it has one, its legislated form, which has no pole."""
        contest = self.contest
        both = contest.spec.kind == "horizon" and contest.sides("adjusted_multiplier")
        return [contest.quantity, *(["adjusted_multiplier"] if both else [])]

    @cached_property
    def limits(self) -> Limits:
        spec, sample = self.contest.spec, self.fit.sample
        bands = [side.band[[1, 1, 2, 3, 3]] for side in self.elasticities.values()]
        low, high = robust_span(bands, zero=False)
        # Rules that are all alike still get a stretch over which the multiplier changes.
        changes = [sample.level(k).diff().std() for k in (spec.instrument, cycle(spec, sample))]
        room = max(0.0, float(changes[0] / changes[1]) - (high - low)) / 2
        return low - room, high + room

    @cached_property
    def curves(self) -> dict[str, tuple[np.ndarray, np.ndarray, dict[str, Place]]]:
        """For each of `quantities`: x, y, which is missing at a pole, and the sides' places."""
        contest, key, found = self.contest, self.contest.clock.key, {}
        x = np.linspace(*self.limits, _POINTS)
        grid = np.concatenate([x, [side.band[2] for side in self.elasticities.values()]])
        for quantity in self.quantities if self.source else ():
            adjusted = contest.spec.adjusted or quantity == "adjusted_multiplier"
            spec = contest.spec.replace(kind=KINDS[quantity], adjusted=adjusted)
            curve = multiplier_curve(self.fit, spec, grid, contest.clock.horizon, self.still)
            curve = curve.isel(horizon=key, missing_dims="ignore")
            y, sign = curve.multiplier.values, curve["sign"].values[:_POINTS]
            sides = contest.sides(quantity)
            places = {
                label: Place(rule, sides[label].when(key), value)
                for (label, rule), value in zip(self.elasticities.items(), y[_POINTS:], strict=True)
                if label in sides
            }
            found[quantity] = (
                x,
                np.where(np.diff(sign, append=sign[-1]), np.nan, y[:_POINTS]),
                places,
            )
        return found

    def heading(self, quantity: str) -> str:
        contest = self.contest
        if contest.spec.summed:
            return f"Per {contest.dollar} of the whole {contest.move}"
        legislated = contest.spec.adjusted or quantity == "adjusted_multiplier"
        return f"Per {contest.dollar} of {'legislated' if legislated else 'actual'} {contest.move}"

    def chart(self, shown: Collection[str] | None = None) -> Chart:
        contest = self.contest
        labels = (
            f"elasticity: {self.meaning}",
            f"{contest.dollars} of {contest.output} {contest.when()}",
        )
        legend = {k: s.pen for k, s in self.elasticities.items() if shown is None or k in shown}
        panels = [
            curve_panel(
                self.heading(k), x, y, {j: places[j] for j in legend if j in places}, labels
            )
            for k, (x, y, places) in self.curves.items()
        ]
        note = (
            "The black curve is the multiplier that the data give at each elasticity. A large dot "
            "is an estimate, with its 68% intervals as lines and some likely values as specks. Its "
            "distance from the curve is what the elasticity leaves unexplained."
        )
        return Chart(f"The {contest.name} by elasticity", panels, legend, note, len(panels), True)

    def table(self) -> Listing:
        contest, rows = self.contest, []
        shown = pd.DataFrame(
            {"elasticity": [interval(s.band, fixed=True) for s in self.elasticities.values()]}
        )
        shown.index = pd.Index(list(self.elasticities), name="scheme")
        for quantity, (*_, places) in self.curves.items():
            found = {
                self.heading(quantity).lower(): {
                    k: p.multiplier.band[2] for k, p in places.items()
                },
                "curve": {k: p.curve for k, p in places.items()},
                "remainder": {k: p.remainder for k, p in places.items()},
            }
            for heading, values in found.items():
                column = [number(values.get(label, np.nan)) for label in shown.index]
                shown.insert(shown.shape[1], heading, column, allow_duplicates=True)
            rows += [
                (p.rule.name, quantity, p.rule.band[2], p.multiplier.band[2], p.curve, p.remainder)
                for p in places.values()
            ]
        columns = ["scheme", "quantity", "elasticity", "estimate", "curve", "remainder"]
        still = contest.words.variable(self.still or "")
        held = f" but {still}, which the shock does not move on impact" if self.still else ""
        source = contest.words.schemes[str(self.source)]
        note = (
            f"{sentence(contest.unit)}, {contest.when()}. The curve is read at each scheme's "
            f"median elasticity. It takes the mean reduced form of {source}, "
            f"and a rule that reacts to no other variable{held}."
        )
        return Listing(
            f"The {contest.name} and the curve",
            pd.DataFrame(rows, columns=columns),
            note,
            shown.reset_index(),
        )
