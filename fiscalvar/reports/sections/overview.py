"""The estimates in sentences, and what to distrust."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from fiscalvar.errors import (
    ConvergenceWarning,
    DataWarning,
)
from fiscalvar.fit.fit import Fit
from fiscalvar.reports.charts.multipliers import by_scheme
from fiscalvar.reports.sections.blocks import Block, Item, Items
from fiscalvar.reports.sections.sentences import share
from fiscalvar.reports.style.numbers import likely, number
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.diagnostics import WARNING_KINDS, warning_kind
from fiscalvar.reports.summaries.estimates import Estimate
from fiscalvar.reports.summaries.study import StudySummary

_AGREE, _PART = 0.6, 0.25  # overlaps; for two normals, means 1.0 and 2.3 deviations apart
_APART, _CLEAR = 0.84, 0.95  # probabilities that one multiplier exceeds another


def overview(comparison: Comparison) -> Iterator[Block]:
    """Each scheme's estimates, in words and as a figure, and the schemes that have none."""
    study, words = comparison.study, comparison.words
    yield from (_estimates(comparison), by_scheme(comparison))
    yield (
        f"{share(comparison, comparison.schemes)} If that is not what you know it to be, check the "
        "units."
    )
    for name in comparison.lacking:
        why = study.summaries[name].lacking.get(comparison.asked)
        if why and comparison.spec.adjusted:
            why = (
                f"a multiplier per {comparison.dollar} legislated needs the automatic reaction of "
                f"{comparison.instrument} to the economy, which this scheme does not estimate. Its "
                "responses are in its own section."
            )
        why = why or "it lacks the shock or a variable that this needs."
        yield f"There is no {comparison.full_name} for {words.all([name])}: {why}"


def _estimates(comparison: Comparison) -> Items:
    def told(estimate: Estimate) -> str:
        parts = [
            f"{number(band[2])} {comparison.when(h)} "
            f"({f'{number(band[1])} to {number(band[3])}' if position else likely(band)})"
            for position, h in enumerate(comparison.horizons)
            if np.isfinite((band := estimate.at(h))[2])
        ]
        return f"gives {listed(parts or ['no estimate'])}."

    return Items(
        [
            Item(name, told(estimate), estimate.pen)
            for name, estimate in comparison.estimates().items()
        ]
    )


def agreement(comparison: Comparison) -> Iterator[str]:
    """Where the estimates agree and part, and whether the state matters."""
    clock, estimates = comparison.clock, comparison.estimates()
    if len(estimates) < 2:
        return
    compared, when = comparison.compared(clock.key), comparison.when()
    shared, greater = (compared[name].to_pandas() for name in ("overlap", "p_first_greater"))
    pairs = sorted(combinations(estimates, 2), key=lambda pair: shared.loc[pair])
    across = [(a, b) for a, b in pairs if estimates[a].scheme != estimates[b].scheme]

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
    if across and comparison.spec.kind == "horizon":
        by_horizon = comparison.pairwise.overlap.values
        where = [[list(estimates).index(name) for name in pair] for pair in across]
        mean = np.mean([by_horizon[:, i, j] for i, j in where], axis=0)
        if np.ptp(mean) >= 0.1:
            text += (
                f" The schemes part most {clock.when(int(mean.argmin()))} (mean overlap "
                f"{number(mean.min())}) and agree best {clock.when(int(mean.argmax()))} "
                f"({number(mean.max())})."
            )
    if across:
        yield f"{text} Overlap is the area that two distributions share, from 0 to 1."
    within = {estimates[a].scheme: (a, b) for a, b in pairs[::-1] if (a, b) not in across}
    for pair in within.values():
        clear = sureness(pair) > _CLEAR
        lead = "The state matters" if clear else "The data do not clearly tell the states apart"
        yield f"{lead}: {when}, {larger(*pair)}."


def grave(study: StudySummary) -> Iterator[Items]:
    """Failures, and a pointer to each kind of warning about the estimates themselves."""
    items = [
        Item(f"{name} failed", f"and is left out: {why}") for name, why in study.failures.items()
    ]
    kinds: dict[str, dict[str, None]] = {}
    for name, flags in study.flags.items():
        for flag in flags:
            kinds.setdefault(warning_kind(flag), {})[name] = None
    items += [
        Item(f"{kind}:", f"{study.words.all(kinds[kind])}. See “What to distrust” below.")
        for kind in WARNING_KINDS.values()
        if kind in kinds
    ]
    if items:
        yield Items(items, alert=True)


def differences(fits: Sequence[Fit]) -> list[str]:
    """What sets the fits apart, besides their identification."""
    samples = [fit.sample for fit in fits]
    found: dict[str, set[object]] = {
        "sample years": {(s.periods[0], s.periods[-1]) for s in samples},
        "variables": {
            frozenset((k, v.replace(label=None)) for k, v in s.variables.items()) for s in samples
        },
        "lags": {s.lags for s in samples},
        "priors": {fit.scheme.var.prior for fit in fits},
        "treatment of extreme periods": {fit.scheme.var.errors for fit in fits},
    }
    return [name for name, kinds in found.items() if len(kinds) > 1]


def distrust(study: StudySummary) -> Iterator[Block]:
    flags = [(name, flag) for name, each in study.flags.items() for flag in each]
    flags.sort(key=lambda f: isinstance(f[1], DataWarning) - isinstance(f[1], ConvergenceWarning))
    schemes: dict[str, list[str]] = {}
    for name, flag in flags:
        schemes.setdefault(str(flag), []).append(study.words.schemes[name])
    if schemes:
        yield Items([Item(f"{', '.join(names)}:", text) for text, names in schemes.items()], True)
    else:
        yield "No check raised a warning."
    text = (
        "An interval holds only if its scheme's assumptions do. Each scheme's section states "
        "them, and the data alone cannot choose among them."
    )
    if differing := differences(list(study.fits.values())):
        text += (
            f" The schemes also differ in their {listed(differing)}, so not every difference "
            "between them comes from identification."
        )
    if classical := [name for name, fit in study.fits.items() if fit.point is not None]:
        text += (
            f" For {study.words.all(classical)}, estimates are classical: intervals, overlaps and "
            "probabilities describe their simulated sampling error, not a posterior."
        )
    yield text
