"""The three things that a hurried reader most needs to be told, in plain words."""

from collections.abc import Iterator
from itertools import islice

from fiscalvar.data.outliers import worst_outliers
from fiscalvar.errors import (
    ConvergenceWarning,
    DataWarning,
    FiscalvarWarning,
    IdentificationWarning,
    WeakProxyWarning,
)
from fiscalvar.reports.sections.blocks import Item
from fiscalvar.reports.style.wording import Wording, listed
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.fit import FixedWarning
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.conversion import ImpactWarning, SlowStartWarning
from fiscalvar.responses.units import UnitsWarning

_COUNT = 3
# A warning belongs to the last kind that it is an instance of.
_GENERAL: tuple[type[Warning], ...] = (FiscalvarWarning, DataWarning, IdentificationWarning)
_SPECIAL = (
    ImpactWarning,
    SlowStartWarning,
    FixedWarning,
    WeakProxyWarning,
    ConvergenceWarning,
    UnitsWarning,
)


class _Outliers(DataWarning):
    """The commonest of its kind, which has words of its own."""


def caveats(study: StudySummary, comparison: Comparison | None) -> list[Item]:
    """What the checks found, gravest first, and then what holds of any study."""
    words = study.words
    found = [*_found(study, comparison, words), *_standing(study, comparison)]
    items = list(islice(found, _COUNT))
    if count := len({str(flag) for each in study.flags.values() for flag in each}):
        every = "the one warning" if count == 1 else f"all {count} warnings"
        items[-1] = Item(items[-1].lead, f"{items[-1].text} The full report gives {every}.")
    return items


def _found(study: StudySummary, comparison: Comparison | None, words: Wording) -> Iterator[Item]:
    schemes: dict[type[Warning], list[str]] = {}
    for name, flags in study.flags.items():
        for flag in flags:
            kind = [each for each in (*_GENERAL, *_SPECIAL) if isinstance(flag, each)][-1]
            kind = _Outliers if str(flag).startswith("Outliers") else kind
            if comparison and comparison.spec.summed and "Read the cumulative" in str(flag):
                continue  # Its advice is taken.
            schemes.setdefault(kind, []).append(name)
    if comparison:  # Of these, only the headline's own count.
        for kind in (ImpactWarning, SlowStartWarning):
            schemes[kind] = [] if comparison.spec.summed else comparison.raised(kind)
        schemes[ImpactWarning] = [
            k for k in schemes[ImpactWarning] if k not in schemes[SlowStartWarning]
        ]

    def about(kind: type[Warning], lead: str, text: str) -> list[Item]:
        return (
            [Item(lead, text.replace("…", words.some(schemes[kind])))] if schemes.get(kind) else []
        )

    # Blanchard-Perotti's outside series is an instrument for output.
    moved = {hasattr(study.fits[k].scheme, "elasticity") for k in schemes.get(WeakProxyWarning, ())}
    explained = f"what {' or '.join('output' if each else 'policy' for each in sorted(moved))} did"
    if count := len(study.failures):
        many = "One scheme" if count == 1 else f"{count} schemes"
        yield Item(
            "The study is incomplete.", f"{many} could not be fitted, and may have differed."
        )
    yield from about(
        UnitsWarning,
        "The units may be wrong.",
        "The data of … do not look to be in the units assumed, which would put the multiplier out "
        "by a factor.",
    )
    yield from about(
        ConvergenceWarning,
        "The computation has not settled.",
        "For … the simulation was too short or went astray, so another run may give other numbers.",
    )
    if comparison and comparison.spec.summed and comparison.reversed:
        estimates = comparison.estimates()
        yield Item(
            "The divisor may be near zero.",
            f"For {words.some(estimates[k].scheme for k in comparison.reversed)} the summed "
            f"{comparison.move} may be nothing or even reversed, so the ratio is unreliable.",
        )
    yield from about(
        SlowStartWarning,
        "The policy builds up slowly.",
        "For … its first move is a small part of the whole, so this multiplier misleads: ask for "
        "the cumulative one.",
    )
    yield from about(
        WeakProxyWarning,
        "Some evidence is weak.",
        f"The outside record behind … explains little of {explained}, so rely on it less, however "
        "narrow its interval.",
    )
    yield from about(
        IdentificationWarning,
        "Some assumptions are fragile.",
        "A check found that the result of … may owe more to assumptions than to the data, however "
        "narrow its interval.",
    )
    samples = [study.fits[name].sample for name in schemes.get(_Outliers, ())]
    years = sorted({s.periods[row].year for s in samples for row in worst_outliers(s)})
    yield from about(
        _Outliers,
        "A few extreme periods may drive the result.",
        f"For … the most extreme are in {listed(map(str, years or ['']))}.",
    )
    yield from about(
        DataWarning,
        "The data need a look.",
        "A check found something odd or thin in the data of ….",
    )
    yield from about(
        ImpactWarning,
        "Extreme values cannot be ruled out.",
        "For … the actual change in policy, by which the multiplier divides, may be close to zero.",
    )
    yield from about(FiscalvarWarning, "A check raised a warning.", "It concerns ….")


def _standing(study: StudySummary, comparison: Comparison | None) -> Iterator[Item]:
    yield Item(
        "An interval holds only if its scheme's assumptions do.",
        "The data alone cannot tell whether they do"
        + (", so the weights of the pool are a judgement." if study.weights else "."),
    )
    periods = [fit.sample.periods for fit in study.fits.values()]
    first, last = min(each[0].year for each in periods), max(each[-1].year for each in periods)
    yield Item(
        f"This is the experience of {first} to {last}.",
        "Other policies, or other times, may give another answer.",
    )
    if comparison and not comparison.spec.summed:
        yield Item(
            "It is the effect of a typical change.",
            f"A {comparison.move} that lasts for longer, or less long, would have another effect.",
        )
    else:
        yield Item(
            "Other policy is not held fixed.",
            "The effect includes whatever taxes, spending and interest rates usually did next.",
        )
