"""The report's second section: the schemes side by side."""

from collections.abc import Iterator, Sequence

import numpy as np

from fiscalvar.reports import plots
from fiscalvar.reports.answer import estimates
from fiscalvar.reports.blocks import Block, Listing, Section
from fiscalvar.reports.charts import Chart, Mark, Panel, Pen, robust_span, span
from fiscalvar.reports.contest import Contest
from fiscalvar.reports.curve import Rules
from fiscalvar.reports.measured import Measured
from fiscalvar.reports.reasons import ends
from fiscalvar.reports.responses import compared_responses
from fiscalvar.reports.wording import sentence


def comparison(study: Measured, contests: Sequence[Contest]) -> list[Block]:
    blocks: list[Block]
    if not contests:
        blocks = list(compared_responses(study))
    elif len(contests) == 1:
        blocks = [Section("In detail", list(_blocks(contests[0])))]
    else:
        blocks = [Section(f"The {each.name} in detail", list(_blocks(each))) for each in contests]
    return [*estimates(study, contests), *blocks]


def _blocks(contest: Contest) -> Iterator[Block]:
    spec, clock = contest.spec, contest.clock
    yield contest.table((0, 1, 2, 5), ("present_value",) * bool(spec.discount))
    yield _definitions(contest)
    if (rules := Rules(contest)).source:
        yield from (rules.chart(), rules.table())
    if contest.sides("multiplier"):
        yield by_horizon(contest, "multiplier")
    if contest.sides("cumulative_multiplier") and clock.horizon:
        yield by_horizon(contest, "cumulative_multiplier")
        if spec.discount:
            yield by_horizon(contest, "present_value_multiplier")
    yield distributions(contest)
    if len(contest.sides()) < 2:
        return
    for horizon in contest.horizons:
        frame, shown = contest.matrix(horizon)
        note = "The area that two distributions share: 1 if they are the same, 0 if disjoint."
        title = f"Overlap of the {contest.full_name} {contest.when(horizon)}"
        yield Listing(title, frame, note, shown, shaded=True)
    frame, shown = contest.matrix(clock.key, "p_first_greater")
    note = "The probability that the row's multiplier exceeds the column's."
    title = f"Which {contest.full_name} is larger {contest.when()}"
    yield Listing(title, frame, note, shown, shaded=True)
    if clock.horizon and "horizon" in contest.comparison.dims:
        yield overlaps(contest)


def _definitions(contest: Contest) -> str:
    spec, clock = contest.spec, contest.clock
    first, last = spec.window or (0, clock.horizon)
    text = (
        f"The multiplier is the change in {contest.output} at a horizon, per {contest.dollar} of "
        f"{contest.per('multiplier')}. "
        f"The peak is each draw's largest multiplier in {clock.unit}s {first} "
        f"to {last}, so it tends to lie above the highest point of the median path."
    )
    if contest.sides("cumulative_multiplier"):
        text += (
            f" The cumulative multiplier divides the summed change in {contest.output} by that in "
            f"{contest.instrument}, both from {clock.unit} 0 on."
        )
        if spec.discount:
            text += f" Its present value discounts both by {100 * spec.discount:g}% a {clock.unit}."
    return text


def by_horizon(contest: Contest, quantity: str, *, together: bool = False) -> Chart:
    """A panel for each side or, `together`, one for all."""
    clock, sides = contest.clock, contest.sides(quantity)
    kind = quantity.removesuffix("multiplier").replace("t_v", "t-v").replace("_", " ")
    doubtful = contest.reversed if kind.startswith(("cumulative", "present")) else []
    names = {k: f"{k} (unreliable)" if k in doubtful else k for k in sides}
    sound = [side for name, side in sides.items() if name not in doubtful] or sides.values()
    x, ylim = np.arange(clock.horizon + 1), robust_span([side.band for side in sound])
    title, labels = f"The {kind}{contest.name} by horizon", (clock.axis, contest.unit)
    per = f"Per {contest.dollar} of {contest.per(quantity)}."
    caution = f" {contest.caution}" if doubtful else ""
    if together:
        series = [(side.band, side.pen) for side in sides.values()]
        panel = plots.bands(
            "", x, series, (clock.axis, contest.long_unit), ylim=ylim, year=clock.year
        )
        legend = {names[name]: side.pen for name, side in sides.items()}
        bands = plots.INNER if len(sides) > 1 else plots.BOTH
        return Chart(title, [panel], legend, f"{per} {bands}{caution}")
    panels = []
    for name, side in sides.items():
        others = [s for s in sound if s is not side]
        behind = [Mark("line", x, s.band[2], Pen("#b4bac2"), 0.8) for s in others]
        series = [(side.band, side.pen)]
        panels.append(
            plots.bands(names[name], x, series, labels, behind=behind, ylim=ylim, year=clock.year)
        )
    note = f"{per} {plots.BOTH}{' Grey lines are the other estimates.' * (len(sides) > 1)}{caution}"
    return Chart(title, panels, note=note, columns=2 if len(sides) in (1, 2, 4) else 3)


def distributions(contest: Contest) -> Chart:
    sides, panels = contest.sides(), []
    for horizon in contest.horizons:
        title = sentence(contest.when(horizon))
        shared = contest.compared(horizon).overlap.values[np.triu_indices(len(sides), 1)]
        if np.isfinite(shared).any():
            title += f": overlap {ends(shared[np.isfinite(shared)].tolist())}"
        draws = {
            k: (side.when(horizon).draws.values.ravel(), side.pen) for k, side in sides.items()
        }
        panels.append(plots.densities(title, draws, contest.long_unit))
    legend = {name: side.pen for name, side in sides.items()}
    note = "Overlap is the area that two distributions share, from 0 to 1." * (len(sides) > 1)
    return Chart(f"Distributions of the {contest.full_name}", panels, legend, note, 2, tall=True)


def overlaps(contest: Contest) -> Chart:
    clock, sides = contest.clock, contest.sides()
    shared = contest.comparison.overlap.values
    x, pens = np.arange(clock.horizon + 1), [side.pen for side in sides.values()]
    panels = [
        Panel(
            f"{name} with …",
            [Mark("line", x, shared[:, i, j], pen, 1.6) for j, pen in enumerate(pens) if j != i],
            clock.axis,
            "overlap, from 0 to 1",
            span(x, pad=0),
            (0, 1.02),
            whole_x=True,
            year=clock.year,
        )
        for i, name in enumerate(list(sides)[: 1 if len(sides) == 2 else None])
    ]
    title = f"Overlap of the {contest.full_name} by horizon"
    columns = 2 if len(panels) in (1, 4) else 3
    return Chart(title, panels, dict(zip(sides, pens, strict=True)), columns=columns)
