"""One scheme's section of the report. It knows the scheme only through its hooks."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.models.exhibits import Bands, Densities, Exhibit, Table
from fiscalvar.reports.charts.chart import Chart, Mark
from fiscalvar.reports.charts.panels import BOTH, INNER, band_panel, density_panel, positions
from fiscalvar.reports.sections.blocks import Block, Item, Items, Listing, Section
from fiscalvar.reports.sections.convergence import convergence
from fiscalvar.reports.sections.history import history
from fiscalvar.reports.sections.predictive import posterior_check, prior_check
from fiscalvar.reports.sections.responses import own_responses
from fiscalvar.reports.style.clock import Clock
from fiscalvar.reports.style.numbers import decimals, number
from fiscalvar.reports.style.pens import GREY, Pen
from fiscalvar.reports.style.wording import in_words, sentence
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.quantity import quantiles
from fiscalvar.reports.summaries.study import StudySummary


def scheme_section(study: StudySummary, name: str) -> Section:
    fit_summary, pen, clock = study.summaries[name], study.pens[name], study.clock
    fit = fit_summary.fit
    flags = [Item("", str(flag)) for flag in fit_summary.flags]
    checked = "Posterior predictive check" if fit.point is None else "Predictive check"
    parts: dict[str, list[Block]] = {
        "Responses": list(own_responses(study, name)),
        "Evidence on the identification": [
            *_own_quantities(fit_summary),
            *_optional(partial(_exhibits, fit_summary, pen, clock)),
        ],
        "Shocks and decompositions": _optional(partial(history, fit_summary, pen, clock)),
        "Prior predictive check": _optional(partial(prior_check, fit, pen)),
        checked: _optional(partial(posterior_check, fit, pen)),
        "Diagnostics": list(convergence(fit_summary, clock)),
    }
    blocks: list[Block] = [
        Items(
            [Item("What it assumes.", fit.scheme.assumptions()), Item("Its name in files:", name)]
        ),
        *([Items(flags, alert=True)] if flags else []),
        *(Section(title, part, folded=True) for title, part in parts.items() if part),
    ]
    label = study.words.schemes[name]
    kind = "" if label.startswith(fit.scheme.title) else f": {fit.scheme.title}"
    return Section(f"{label}{kind}", blocks, name, pen, label)


def _optional(make: Callable[[], Iterable[Block]]) -> list[Block]:
    """A part of the section, or the reason why this fit has none."""
    blocks: list[Block] = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FiscalvarWarning)  # the fit's own, raised again
            blocks.extend(make())
    except NotImplementedError:
        blocks.append("Not shown: the scheme does not provide it.")
    except (InputError, np.linalg.LinAlgError) as error:
        blocks.append(f"Not shown: {error}")
    return blocks


def _own_quantities(fit_summary: FitSummary) -> Iterator[Listing]:
    table = fit_summary.own_rows()
    if len(table):
        labels = [k for k in ("shock", "variable", "state") if table[k].notna().any()]
        table = table[["quantity", *labels, *QUANTILES]]
        shown = table[["quantity", *labels]].assign(quantity=table.quantity.map(in_words))
        # Each row has a scale of its own, and one that is the same in every draw has no interval.
        bands = table[list(QUANTILES)].to_numpy()
        texts = np.array([[number(x, decimals(band[1:4])) for x in band] for band in bands])
        shown["estimate"] = texts[:, 2]
        for heading, row in (("68% interval", 1), ("95% interval", 0)):
            spans = texts[:, row] + " to " + texts[:, 4 - row]
            shown[heading] = np.where(
                np.ptp(bands, axis=1) > 1e-9 * (1 + abs(bands[:, 2])), spans, ""
            )
        yield Listing("The scheme's own quantities", table, shown=shown)


def _exhibits(fit_summary: FitSummary, pen: Pen, clock: Clock) -> Iterator[Block]:
    for exhibit in fit_summary.exhibits():
        yield _block(exhibit, pen, clock)


def _block(exhibit: Exhibit, pen: Pen, clock: Clock) -> Block:
    if isinstance(exhibit, Table):
        return Listing(exhibit.title, exhibit.frame, exhibit.note)
    priors = [name for name in exhibit.draws if name.startswith("prior")]
    rest = [name for name in exhibit.draws if name not in priors]
    legend = {name: Pen(GREY).variant(i) for i, name in enumerate(priors)}
    legend |= {name: pen.variant(i) for i, name in enumerate(rest)}
    if isinstance(exhibit, Densities):
        draws = {k: (np.ravel(each), legend[k]) for k, each in exhibit.draws.items()}
        panels = [density_panel("", draws, exhibit.xlabel)]
        return Chart(exhibit.title, panels, legend, exhibit.note, columns=2)
    return _bands(exhibit, legend, clock)


def _bands(exhibit: Bands, legend: dict[str, Pen], clock: Clock) -> Chart:
    legend |= {name: Pen().variant(i) for i, name in enumerate(exhibit.lines)}
    arrays = [*exhibit.draws.values(), *exhibit.lines.values()]
    x = positions(arrays[0].indexes[exhibit.x])
    more = {d: a[d].values for a in arrays for d in a.dims if d not in ("chain", "draw", exhibit.x)}
    cells = [{dim: label} for dim, labels in more.items() for label in labels] or [{}]
    panels = []
    for cell in cells:
        chosen = {
            name: each.sel({dim: label for dim, label in cell.items() if dim in each.dims})
            for name, each in {**exhibit.draws, **exhibit.lines}.items()
        }
        series = [(quantiles(chosen[name]), legend[name]) for name in exhibit.draws]
        lines = [
            Mark("line", positions(each.indexes[exhibit.x]), each.values, legend[name], 1.3)
            for name, each in chosen.items()
            if name in exhibit.lines
        ]
        by_horizon = exhibit.x == "horizon"
        panel = band_panel(
            "".join(map(str, cell.values())),
            x,
            series,
            (exhibit.xlabel.replace("periods", f"{clock.unit}s"), exhibit.ylabel),
            lines=lines,
            rug=list(positions(exhibit.marks)),
            year=clock.year if by_horizon else 0,
            zero=exhibit.x != "period",
        )
        panels.append(panel)
    note = f"{exhibit.note} {['', BOTH, INNER][min(len(exhibit.draws), 2)]}"
    columns = 3 if len(panels) > 2 else 1 if len(panels) == 1 and len(x) > 100 else 2
    return Chart(sentence(exhibit.title), panels, legend, note, columns)
