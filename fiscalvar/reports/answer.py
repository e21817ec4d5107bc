"""The report's first section: the answer in sentences, and what to distrust."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from fiscalvar.errors import (
    ConvergenceWarning,
    DataWarning,
    IdentificationWarning,
    WeakProxyWarning,
)
from fiscalvar.reports import plots
from fiscalvar.reports.blocks import Block, Item, Items, Lead, Section
from fiscalvar.reports.charts import Chart, robust_span
from fiscalvar.reports.contest import Contest
from fiscalvar.reports.measured import Measured
from fiscalvar.reports.responses import impact_table
from fiscalvar.reports.sides import Side, listed, sentence
from fiscalvar.reports.tables import number
from fiscalvar.responses.units import UnitsWarning, shares_from_data

_KINDS: dict[type, str] = {
    UnitsWarning: "Check the units",
    ConvergenceWarning: "Not converged, or too few draws",
    WeakProxyWarning: "Weak proxy",
    IdentificationWarning: "Fragile identification",
}
_AGREE, _PART = 0.6, 0.25  # overlaps; for two normals, means 1.0 and 2.3 deviations apart
_APART, _CLEAR = 0.84, 0.95  # probabilities that one multiplier exceeds another


def answer(study: Measured, contests: Sequence[Contest]) -> Section:
    blocks: list[Block] = [Lead(_range(contest)) for contest in contests]
    if not contests:
        blocks.append(Lead("This report has no multiplier, so it gives the responses to shocks."))
    if grave := _grave(study):
        blocks.append(Items(grave, alert=True))
    for contest in contests:
        details: list[Block] = [_estimates(contest), _chart(contest), *_agreement(contest)]
        details += _share(contest)
        blocks += details if len(contests) == 1 else [Section(f"The {contest.name}", details)]
    if not contests:
        blocks.append(impact_table(study))
    return Section("The answer", [*blocks, Section("What to distrust", list(_distrust(study)))])


def _range(contest: Contest) -> str:
    clock, sides = contest.clock, contest.sides()
    policy, output, when = contest.policy, contest.spec.output, clock.when(clock.key)
    bands = {name: side.at(clock.key) for name, side in sides.items()}
    if len(bands) == 1:
        (band,) = bands.values()
        return (
            f"A one-dollar {policy} changes {output} by an estimated {number(band[2])} dollars "
            f"{when} ({_likely(band)})."
        )
    low, *_, high = sorted(bands, key=lambda name: bands[name][2])
    text = (
        f"Estimates of what a one-dollar {policy} adds to {output} {when} run from "
        f"{number(bands[low][2])} dollars ({low}) to {number(bands[high][2])} ({high})."
    )
    above = sum(band[1] > 0 for band in bands.values())
    below = sum(band[3] < 0 for band in bands.values())
    count = len(bands)
    found = [
        f"{words} for {'both' if n == count == 2 else f'all {n}' if n == count else n}"
        for words, n in (
            ("lies above zero", above),
            ("lies below zero", below),
            ("includes zero", count - above - below),
        )
        if n
    ]
    of = "" if len(found) == 1 else f" of the {count}"
    return f"{text} The 68% interval {listed([found[0] + of, *found[1:]])}."


def _likely(band: np.ndarray) -> str:
    return f"68% interval {number(band[1])} to {number(band[3])}"


def _estimates(contest: Contest) -> Items:
    clock = contest.clock

    def told(side: Side) -> str:
        parts = [
            f"{number(band[2])} {clock.when(h)} ({number(band[1])} to {number(band[3])})"
            if h
            else f"{number(band[2])} on impact ({_likely(band)})"
            for h in clock.years(0, 2)
            for band in [side.at(h)]
        ]
        return f"gives {listed(parts)}."

    return Items([Item(name, told(side), side.pen) for name, side in contest.sides().items()])


def _chart(contest: Contest) -> Chart:
    clock, sides = contest.clock, contest.sides()
    rows = {
        sentence(clock.when(h)): {name: (side.at(h), side.pen) for name, side in sides.items()}
        for h in clock.years(0, 2)
    }
    xlim = robust_span([band for each in rows.values() for band, _ in each.values()])
    note = "Dots are estimates, thick lines 68% intervals, and thin lines 95% intervals."
    # The figure may travel without the page.
    flags, schemes = contest.study.flags, dict.fromkeys(side.scheme for side in sides.values())
    if warned := [name for name in schemes if any(type(flag) in _KINDS for flag in flags[name])]:
        note += f" The report warns about {listed(warned)}."
    return Chart(
        f"The {contest.name} by scheme",
        [plots.intervals(title, each, contest.long_unit, xlim) for title, each in rows.items()],
        note=note,
        columns=2,
    )


def _agreement(contest: Contest) -> Iterator[str]:
    """Where the sides agree and part, and whether the state matters."""
    clock, sides = contest.clock, contest.sides()
    if len(sides) < 2:
        return
    compared, when = contest.compared(clock.key), clock.when(clock.key)
    shared, greater = (compared[name].to_pandas() for name in ("overlap", "p_first_greater"))
    pairs = sorted(combinations(sides, 2), key=lambda pair: shared.loc[pair])
    across = [(a, b) for a, b in pairs if sides[a].scheme != sides[b].scheme]

    def larger(a: str, b: str) -> str:
        a, b = (a, b) if greater.loc[a, b] >= 0.5 else (b, a)
        chance = greater.loc[a, b]
        odds = "above 99%" if chance > 0.99 else f"{chance:.0%}"
        return f"the multiplier of {a} exceeds that of {b} with probability {odds}"

    def sureness(pair: tuple[str, str]) -> float:
        return max(greater.loc[pair], 1 - greater.loc[pair])

    def verdict(pair: tuple[str, str]) -> str:
        value = shared.loc[pair]
        words = "largely agree" if value >= _AGREE else "partly agree"
        if value < _PART:
            words = "disagree" if sureness(pair) > _APART else "differ mainly in precision"
        return f"{words} (overlap {number(value)})"

    if len(across) == 1:
        (pair,) = across
        text = f"{sentence(when)}, {listed(pair)} {verdict(pair)}: {larger(*pair)}."
    elif across:
        least, most, clearest = across[0], across[-1], max(across, key=sureness)
        text = (
            f"{sentence(when)}, the most alike are {listed(most)}, which {verdict(most)}. "
            f"The least alike are {listed(least)}, which {verdict(least)}. "
            f"The clearest ranking is that {larger(*clearest)}."
        )
    if across:
        by_horizon = contest.comparison.overlap.values
        where = [[list(sides).index(name) for name in pair] for pair in across]
        mean = np.mean([by_horizon[:, i, j] for i, j in where], axis=0)
        if np.ptp(mean) >= 0.1:
            text += (
                f" The schemes part most {clock.when(int(mean.argmin()))} (mean overlap "
                f"{number(mean.min())}) and agree best {clock.when(int(mean.argmax()))} "
                f"({number(mean.max())})."
            )
        yield f"{text} Overlap is the area that two distributions share, from 0 to 1."
    within = {sides[a].scheme: (a, b) for a, b in pairs[::-1] if (a, b) not in across}
    for pair in within.values():
        clear = sureness(pair) > _CLEAR
        lead = "The state matters" if clear else "The data do not clearly tell the states apart"
        yield f"{lead}: {when}, {larger(*pair)}."


def _share(contest: Contest) -> Iterator[str]:
    """The share that the data gave, for a reader who knows what it should be."""
    spec, fits = contest.spec, contest.study.fits
    used = (fits[side.scheme] for side in contest.sides().values())
    found = (shares_from_data(spec, fit.catalogue) for fit in used)
    if means := sorted(each.mean() for each in found if each is not None):
        span = " to ".join(dict.fromkeys(f"{mean:.1%}" for mean in (means[0], means[-1])))
        yield (
            f"In these data {spec.instrument} averages {span} of {spec.output}. That share turns "
            "percent into dollars: if it is not what you know it to be, check the units."
        )


def _grave(study: Measured) -> list[Item]:
    """Failures, and a pointer to each kind of warning about the estimates themselves."""
    items = [
        Item(f"{name} failed", f"and is left out: {why}") for name, why in study.failures.items()
    ]
    kinds: dict[str, dict[str, None]] = {}
    for name, flags in study.flags.items():
        for flag in flags:
            kinds.setdefault(_KINDS.get(type(flag), ""), {})[name] = None
    return items + [
        Item(f"{kind}:", f"{listed(kinds[kind])}. See “What to distrust” below.")
        for kind in _KINDS.values()
        if kind in kinds
    ]


def _distrust(study: Measured) -> Iterator[Block]:
    flags = [(name, flag) for name, each in study.flags.items() for flag in each]
    flags.sort(key=lambda f: isinstance(f[1], DataWarning) - isinstance(f[1], ConvergenceWarning))
    schemes: dict[str, list[str]] = {}
    for name, flag in flags:
        schemes.setdefault(str(flag), []).append(name)
    if schemes:
        yield Items([Item(f"{', '.join(names)}:", text) for text, names in schemes.items()], True)
    else:
        yield "No check raised a warning."
    text = (
        "An interval holds only if its scheme's assumptions do. Each scheme's section states "
        "them, and the data alone cannot choose among them."
    )
    samples = [fit.sample for fit in study.fits.values()]
    differences: dict[str, set[object]] = {
        "periods": {(s.periods[0], s.periods[-1]) for s in samples},
        "variables": {frozenset(s.variables.items()) for s in samples},
        "lags": {s.lags for s in samples},
    }
    if differing := [name for name, kinds in differences.items() if len(kinds) > 1]:
        text += (
            f" The schemes also differ in their {listed(differing)}, so not every difference "
            "between them comes from identification."
        )
    if classical := [name for name, fit in study.fits.items() if fit.point is not None]:
        text += (
            f" For {listed(classical)}, estimates are classical: intervals, overlaps and "
            "probabilities describe their simulated sampling error, not a posterior."
        )
    yield text
