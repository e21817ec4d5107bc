"""The three things that a hurried reader most needs to be told, each with what was seen."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from fiscalvar.data.outliers import worst_outliers
from fiscalvar.errors import (
    ConvergenceWarning,
    DataWarning,
    FiscalvarWarning,
    IdentificationWarning,
    UnitsWarning,
    WeakProxyWarning,
)
from fiscalvar.reports.sections.blocks import Item
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.answer import Answer
from fiscalvar.reports.summaries.fit import FixedWarning
from fiscalvar.reports.summaries.leader import pieces
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.conversion import ImpactWarning, SlowStartWarning

_COUNT = 3
_CONFLICT = "The evidence conflicts: "


class _Conflict(IdentificationWarning):
    """The gravest of its kind, which has a heading of its own."""


# Gravest first. A warning belongs to the nearest of its classes.
_HEADINGS: dict[type, str] = {
    UnitsWarning: "The units may be wrong.",
    ConvergenceWarning: "The computation has not settled.",
    _Conflict: "The evidence conflicts.",
    SlowStartWarning: "The policy builds up slowly.",
    FixedWarning: "A result is assumed, not estimated.",
    WeakProxyWarning: "Some evidence is weak.",
    IdentificationWarning: "An assumption is fragile.",
    DataWarning: "The data need a look.",
    ImpactWarning: "Extreme values cannot be ruled out.",
    FiscalvarWarning: "A check raised a warning.",
}
_MEANS: dict[type, str] = {
    ConvergenceWarning: ". Another run may give other numbers",
    SlowStartWarning: ". Ask for the cumulative multiplier",
    ImpactWarning: ", and the multiplier divides by it",
}


def caveats(
    study: StudySummary,
    found: Sequence[Answer],
    behind: list[str],
    extra: Sequence[Item],
    standing: Sequence[Item],
) -> list[Item]:
    """Failures; what the checks found in the schemes behind the answer; the `extra` ones; what they
    found in the other schemes; the `standing` ones; and then what holds of any study."""
    others = [name for name in study.fits if name not in behind]
    ranked = [
        *_failures(study),
        *_checked(study, found, behind),
        *_poles(found),
        *extra,
        *_checked(study, found, others),
        *standing,
        *_standing(study),
    ]
    distinct: dict[str, Item] = {}
    for each in ranked:
        distinct.setdefault(each.lead, each)
    items = list(islice(distinct.values(), _COUNT))
    if count := len({str(flag) for each in study.flags.values() for flag in each}):
        every = "the one warning" if count == 1 else f"all {count} warnings"
        items[-1] = Item(items[-1].lead, f"{items[-1].text} The report gives {every}.")
    return items


def _failures(study: StudySummary) -> Iterator[Item]:
    if study.failures:
        names = listed(f"“{study.words.spelt(name)}”" for name in study.failures)
        yield Item(
            "The study is incomplete.", f"{names} could not be fitted, and may have differed."
        )


def _checked(study: StudySummary, found: Sequence[Answer], schemes: list[str]) -> Iterator[Item]:
    """For each kind of warning, the first that these schemes raised."""
    raised: dict[type, dict[str, list[str]]] = {kind: {} for kind in _HEADINGS}
    for name in dict.fromkeys(schemes):
        for flag in study.flags[name]:
            kind = next(each for each in type(flag).__mro__ if each in _HEADINGS)
            kind = _Conflict if str(flag).startswith(_CONFLICT) else kind
            if _bears_on(found, name, flag):
                raised[kind].setdefault(_seen(study, name, flag), []).append(name)
    for kind, texts in raised.items():
        for text, names in islice(texts.items(), 1):
            whose = "" if len(set(names)) == len(study.fits) else f" ({study.words.some(names)})"
            yield Item(_HEADINGS[kind], f"{text}{whose}{_MEANS.get(kind, '')}.")


def _bears_on(found: Sequence[Answer], scheme: str, flag: Warning) -> bool:
    """A doubt about the first move of an instrument counts only for an answer that divides by
    it."""
    dividing = [each.comparison for each in found if not each.comparison.spec.summed]
    if isinstance(flag, ImpactWarning):
        own = (k.study.summaries[scheme].raised.get(k.asked, ()) for k in dividing)
        return any(str(flag) == str(other) for each in own for other in each)
    return bool(dividing) or not found or "Read the cumulative" not in str(flag)


def _seen(study: StudySummary, scheme: str, flag: Warning) -> str:
    """What a warning saw, which is its first sentence, in the words of the page."""
    text, fit = str(flag).removeprefix(_CONFLICT), study.fits[scheme]
    sample, parts = fit.sample, study.words.pieces(fit) if pieces(fit.scheme) else {}
    if text.startswith("Outliers"):
        years = sorted({sample.periods[row].year for row in worst_outliers(sample)})
        return f"A few extreme periods may drive the result, above all in {listed(map(str, years))}"

    def named(match: re.Match[str]) -> str:
        name, words = match[1], study.words
        if name in parts and str(flag).startswith(_CONFLICT):
            return parts[name]
        return words.variable(name) if name in sample.names else f"“{words.spelt(name)}”"

    text = re.split(r"\. (?=[^a-z])", text)[0].rstrip(".")
    text = re.sub(r"\bshock '([^']+)'", r"shock to '\1'", text).replace("he proxy ", "he record ")
    text = re.sub(r"at horizon (\d+)", lambda match: study.clock.when(int(match[1])), text)
    return sentence(re.sub(r"(?<!\w)'([^']+)'(?!\w)", named, text))


def _poles(found: Sequence[Answer]) -> Iterator[Item]:
    for answer in found:
        comparison = answer.comparison
        turned = comparison.reversed if comparison.spec.summed else []
        names = [comparison.estimates("cumulative_multiplier")[k].scheme for k in turned]
        if names := [name for name in names if name in answer.schemes]:
            yield Item(
                "The divisor may be near zero.",
                f"For {comparison.words.some(names)} the summed {comparison.move} may be nothing "
                "or even reversed, so the ratio is unreliable.",
            )


def _standing(study: StudySummary) -> Iterator[Item]:
    periods = [fit.sample.periods for fit in study.fits.values()]
    first, last = min(each[0].year for each in periods), max(each[-1].year for each in periods)
    yield Item(
        f"This is the experience of {first} to {last}.",
        "Other policies, or other times, may give another answer.",
    )
    yield Item(
        "An interval holds only if the assumptions do.",
        "The data alone cannot tell whether they do.",
    )
    yield Item(
        "It is the effect of a typical change.",
        "It includes whatever taxes, spending and interest rates usually did next.",
    )
