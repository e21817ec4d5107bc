"""What a panel adds to the pages: all countries side by side, and what the answer borrows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fiscalvar.errors import DataWarning
from fiscalvar.reports.charts.countries import countries_chart
from fiscalvar.reports.sections.blocks import Block, Item, Items, Listing, Section, Supplement
from fiscalvar.reports.style.numbers import ends, interval, likely, number
from fiscalvar.reports.style.wording import listed, sentence
from fiscalvar.reports.summaries.answer import Answer, answers
from fiscalvar.reports.summaries.comparison import Comparison, comparisons
from fiscalvar.reports.summaries.estimates import Estimate, split
from fiscalvar.reports.summaries.panel import GROUP, Gap, PanelSummary, Part
from fiscalvar.reports.summaries.quantity import Summary

_TYPICAL = "Typical country"
_POOLING = {
    "partial": "Each country's estimate is drawn towards the typical country's. It moves furthest "
    "where its own data say little, and where the countries prove to be alike.",
    "complete": "All countries are given the same responses, so their multipliers differ only by "
    "their shares of output.",
    "none": "Each country is fitted alone.",
}


def supplement(panel: PanelSummary) -> Supplement:
    every, layout = comparisons(panel.study), panel.layout
    found = answers(every)
    shared = " What the countries share in a period is taken out." * layout.time_effects
    blocks: list[Block] = [" ".join([_POOLING[layout.pooling] + shared, *_degree(panel)])]
    as_in_brief = {each.comparison.asked: each.comparison for each in found}
    for comparison in every:
        blocks += _side_by_side(panel, as_in_brief.get(comparison.asked, comparison))
    for gap in panel.gaps:
        blocks += [*_gap_sentences(panel, gap), _gap_table(panel, gap)]
    blocks += [*_absent(panel), *_warnings(panel)]
    remarks = [*_borrowing(panel, found)]
    remarks += [text for gap in panel.gaps for text in _gap_sentences(panel, gap)][:1]
    return Supplement(remarks, [*_caveats(panel)], [Section("The countries", blocks)], layout.place)


def _degree(panel: PanelSummary) -> Iterator[str]:
    for scheme in panel.study.fits if panel.layout.pooling == "partial" else ():
        if (weight := panel.borrowed(Part(scheme, GROUP), panel.study.roles.output)) is not None:
            under = f" under {panel.study.words.all([scheme])}" * (len(panel.study.fits) > 1)
            yield f"On average a country puts {weight:.0%} of the weight on the others{under}."


def _label(country: str) -> str:
    return _TYPICAL if country == GROUP else country


def _estimates(panel: PanelSummary, scheme: str, summary: Summary | None) -> dict[str, Estimate]:
    """A scheme's estimate at the headline's horizon under its label, or one for each state."""
    study = panel.study
    found = split({scheme: summary}, study.pens, study.words) if summary else {}
    return {label: each.when(study.clock.key) for label, each in found.items()}


def _bands(panel: PanelSummary, comparison: Comparison, part: Part) -> dict[str, np.ndarray]:
    found = _estimates(panel, part.scheme, panel.multiplier(part, comparison))
    return {label: each.band for label, each in found.items() if np.isfinite(each.band[2])}


def _figures(band: np.ndarray | None, prefix: str = "") -> dict[str, float]:
    values = [np.nan] * 3 if band is None else band[[2, 1, 3]]
    return dict(zip([f"{prefix}{k}" for k in ("estimate", "q16", "q84")], values, strict=True))


def _side_by_side(panel: PanelSummary, comparison: Comparison) -> list[Block]:
    """A figure and a table of one multiplier in every country."""
    pooled: dict[str, dict[str, np.ndarray]] = {}
    apart: dict[str, dict[str, np.ndarray]] = {}
    numbers, shown = [], []
    for scheme in comparison.schemes:
        for country in panel.countries(scheme):
            alone = _bands(panel, comparison, Part(scheme, country, alone=True))
            weight = panel.borrowed(Part(scheme, country), comparison.spec.output)
            for label, band in _bands(panel, comparison, Part(scheme, country)).items():
                pooled.setdefault(label, {})[_label(country)] = band
                if (own := alone.get(label)) is not None:
                    apart.setdefault(label, {})[country] = own
                figures = _figures(band) | _figures(own, "alone_") | {"borrowed": weight}
                numbers.append({"scheme": label, "country": country} | figures)
                borrowed = "" if weight is None or country == GROUP else f"{weight:.0%}"
                cells = interval(band), "" if own is None else interval(own), borrowed
                shown.append([label, _label(country), *cells])
    if not pooled:
        return []
    panels: dict[str, dict[str, np.ndarray]] = {}
    for label, rows in pooled.items():
        lead = f"{label}: " * (len(pooled) > 1)
        both = {
            sentence(f"{lead}with the others"): rows,
            sentence(f"{lead}alone"): apart.get(label, {}),
        }
        panels |= both if label in apart else {label: rows}
    display = pd.DataFrame(shown, columns=["Scheme", "Country", "Multiplier", "Alone", "Borrowed"])
    display = display.loc[:, (display != "").any()].drop(columns=["Scheme"] * (len(pooled) == 1))
    note = f"{sentence(comparison.unit)} of {comparison.per()}, with 68% intervals."
    note += " Borrowed is the weight on the other countries." * ("Borrowed" in display)
    note += " A country alone has no time effects." * (bool(apart) and panel.layout.time_effects)
    title = f"{sentence(comparison.full_name)} by country, {comparison.when()}"
    marked, name = [_TYPICAL, _label(panel.layout.focus)], f"countries {comparison.name}"
    return [
        countries_chart(title, panels, comparison.long_unit, marked, name),
        Listing(title, pd.DataFrame(numbers), note, display, name=f"{name} table"),
    ]


def _gap_sentences(panel: PanelSummary, gap: Gap) -> Iterator[str]:
    for scheme in panel.study.fits:
        found = _estimates(panel, scheme, gap.summaries.get(Part(scheme, panel.layout.focus)))
        for label, each in found.items():
            if np.isfinite(each.band[2]):
                by = f", by “{label}”" * (len(panel.study.fits) > 1 or len(found) > 1)
                yield (
                    f"In {panel.layout.place} the effect of {gap.words} is "
                    f"{number(each.band[2])} ({likely(each.band)}){by}."
                )


def _gap_table(panel: PanelSummary, gap: Gap) -> Listing:
    rows = [
        {"scheme": label, "country": country}
        | _figures(each.band)
        | {"p_positive": float((each.draws > 0).mean()), "shown": interval(each.band)}
        for scheme in panel.study.fits
        for country in panel.countries(scheme)
        for label, each in _estimates(
            panel, scheme, gap.summaries.get(Part(scheme, country))
        ).items()
    ]
    frame = pd.DataFrame(rows)
    shown = {"Scheme": frame.scheme} if frame.scheme.nunique() > 1 else {}
    shown |= {"Country": frame.country.map(_label), "Difference": frame.pop("shown")}
    return Listing(
        f"The effect of {gap.words}, {gap.first.when()}",
        frame,
        f"{sentence(gap.first.unit)}, with 68% intervals. The difference is taken draw by draw.",
        pd.DataFrame(shown | {"P(> 0)": frame.p_positive}),
        name=f"difference {gap.first.spec.shock_name} {gap.second.spec.shock_name}",
    )


def _borrowing(panel: PanelSummary, found: list[Answer]) -> Iterator[str]:
    """For the brief: how much of the answer is the other countries', and what it would be alone."""
    layout, study = panel.layout, panel.study
    schemes = found[0].schemes if found else list(study.fits)
    output = found[0].comparison.spec.output if found else study.roles.output
    others = [name for name in panel.countries(schemes[0]) if name not in (GROUP, layout.focus)]
    count = f"{len(others)} {'other ' * (layout.focus != GROUP)}countr"
    count += "ies" if others[1:] else "y"
    by = f", by {study.words.all(schemes[:1])}" * (len(schemes) > 1)
    weights = [panel.borrowed(Part(k, layout.focus), output) for k in schemes]
    if layout.focus != GROUP and None not in weights:
        yield f"About {np.mean(np.array(weights)):.0%} of this answer is borrowed from {count}."
        yield from _alone(panel, found, Part(schemes[0], layout.focus, alone=True), by)
    elif found:
        comparison = found[0].comparison
        bands = [[*_bands(panel, comparison, Part(schemes[0], k)).values()] for k in others]
        if bands and all(len(each) == 1 for each in bands):
            apart = ", each fitted alone," * (layout.pooling == "none")
            spread = ends([band[2] for [band] in bands])
            yield f"In the {count}{apart} the {comparison.name} is {spread}{by}."


def _alone(panel: PanelSummary, found: list[Answer], part: Part, by: str) -> Iterator[str]:
    alone = [[*_bands(panel, each.comparison, part).values()] for each in found]
    if alone and all(len(bands) == 1 for bands in alone):
        figures = (f"{number(b[2])} ({number(b[1])} to {number(b[3])})" for [b] in alone)
        what = "multipliers" if alone[1:] else "a multiplier"
        yield f"The data of {panel.layout.place} alone give {what} of {listed(figures)}{by}."
    elif part in panel.absent:
        yield f"The data of {panel.layout.place} alone give no estimate{by}."


def _caveats(panel: PanelSummary) -> Iterator[Item]:
    odd = {
        p.country
        for p, flags in panel.flags.items()
        if any(isinstance(f, DataWarning) for f in flags)
    }
    if (odd := odd - {GROUP}) and panel.layout.pooling != "none":
        names = listed(sorted(odd)) if len(odd) < 5 else f"{len(odd)} countries"
        yield Item(
            "Other countries' data need a look.",
            f"The answer draws on {names}, where checks raised warnings.",
        )
    if panel.layout.pooling != "none":
        alike = "respond alike" if panel.layout.pooling == "complete" else "differ only by chance"
        yield Item(
            "Countries are taken to be comparable.",
            f"Pooling assumes that they {alike}. It is no guide to one that is known to be "
            "unlike the rest.",
        )


def _absent(panel: PanelSummary) -> Iterator[Block]:
    sharing: dict[tuple[str, bool], list[str]] = {}
    for part, reason in panel.absent.items():
        sharing.setdefault((reason, part.alone), []).append(_named(panel, part))
    if sharing:
        items = [
            Item(
                f"{', '.join(names)}:", f"{'no estimate alone' if alone else 'left out'}: {reason}"
            )
            for (reason, alone), names in sorted(sharing.items(), key=lambda each: each[0][1])
        ]
        yield Section("Countries without a fit", [Items(items, small=True)])


def _warnings(panel: PanelSummary) -> Iterator[Block]:
    sharing: dict[str, list[str]] = {}
    for part, flags in panel.flags.items():
        for flag in flags:
            sharing.setdefault(str(flag), []).append(_named(panel, part))
    if sharing:
        items = [Item(f"{', '.join(names)}:", text) for text, names in sharing.items()]
        yield Section("Warnings about the other countries", [Items(items, small=True)])


def _named(panel: PanelSummary, part: Part) -> str:
    several = len(panel.study.fits) > 1
    return _label(part.country) + f" ({panel.study.words.schemes[part.scheme]})" * several
