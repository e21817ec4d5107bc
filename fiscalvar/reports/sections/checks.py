"""Checks of the models themselves: how well each predicts, and how much its prior matters."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.errors import InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.prediction import (
    LEAST_DRAWS,
    predicted,
    ranked,
    same_data,
    score,
    sensitivity,
    unreliable,
)
from fiscalvar.inference.helper import later
from fiscalvar.reports.sections.blocks import Block, Item, Items, Listing, Section
from fiscalvar.reports.style.numbers import number
from fiscalvar.reports.style.wording import Wording, listed
from fiscalvar.reports.summaries.comparison import Comparison
from fiscalvar.reports.summaries.estimates import Estimate
from fiscalvar.reports.summaries.marginal_likelihood import FACT, marginal_likelihoods
from fiscalvar.reports.summaries.study import StudySummary

_DRAWS = 1000
_SENSITIVE = 0.05  # the threshold of Kallioinen et al. (2024), and ArviZ's
_CLEAR = 2  # standard errors of a difference in scores
_NAMED = 4  # periods


@dataclass(frozen=True, eq=False)
class Densities:
    """A fit, with each period's log likelihood at some draws, and the data that it is of."""

    fit: Fit
    log_likelihood: xr.Dataset
    observed: pd.DataFrame

    @cached_property
    def log_prior(self) -> xr.Dataset:
        """At all the draws. The law of a latent path is no prior, though its parameters' is."""
        latent = [name for name, each in self.fit.posterior.items() if "period" in each.dims]
        return self.fit.log_prior().drop_vars(latent, errors="ignore")


Headline = tuple[
    str, Mapping[str, Estimate]
]  # a multiplier in words, and its draws under each label


def begin_checks(
    study: StudySummary, comparisons: Sequence[Comparison]
) -> Callable[[], list[Section]]:
    """A way to get the checks' sections, which a second process may make meanwhile."""
    fits = {name: fit.thin(4 * _DRAWS) for name, fit in study.fits.items()}
    headlines = [
        (
            f"{c.full_name} {c.when()}",
            {k: estimate.when(c.clock.key) for k, estimate in c.estimates().items()},
        )
        for c in comparisons
    ]
    predictions = later(_prediction_sections, fits, study.words)

    def sections() -> list[Section]:
        # Here, since a prior's density may need PyMC, which the second process has not imported.
        sensitivity = _sensitivity_sections(fits, headlines, study.words)
        return [*predictions(), *sensitivity]

    return sections


def _densities(fits: Mapping[str, Fit], words: Wording) -> tuple[dict[str, Densities], list[str]]:
    """The densities of the fits that have any, and sentences on why the others have none."""
    found, lacking = {}, dict[str, list[str]]()
    for name, fit in fits.items():
        try:
            if fit.point is not None:
                raise InputError("a classical estimate has no posterior.")
            if fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"] < LEAST_DRAWS:
                raise InputError(f"it needs {LEAST_DRAWS} draws.")
            found[name] = Densities(fit, fit.thin(_DRAWS).log_likelihood(), fit.observed())
        except (InputError, NotImplementedError) as error:
            lacking.setdefault(str(error) or "it has no PyMC model.", []).append(name)
    return found, [f"Not shown for {words.all(names)}: {why}" for why, names in lacking.items()]


def _prediction_sections(fits: Mapping[str, Fit], words: Wording) -> list[Section]:
    found, absent = _densities(fits, words)
    sections = [
        Section("Leave-one-out prediction", [*_predictions(found, words), *absent], folded=True)
    ]
    if likelihoods := list(_marginal_likelihoods(fits, words)):
        sections.append(Section("Marginal likelihood", likelihoods, folded=True))
    return sections


def _sensitivity_sections(
    fits: Mapping[str, Fit], headlines: Sequence[Headline], words: Wording
) -> list[Section]:
    if not headlines:
        return []
    found, absent = _densities(fits, words)
    tables = [block for each in headlines for block in _sensitivities(found, *each)]
    return [Section("Prior sensitivity", [*tables, *absent], folded=True)]


def _marginal_likelihoods(fits: Mapping[str, Fit], words: Wording) -> Iterator[Listing]:
    for frame in marginal_likelihoods(fits):
        shown = {
            "scheme": frame.scheme.map(words.schemes),
            "lags": frame.lags,
            "log marginal likelihood": [number(each, 1) for each in frame[FACT]],
        }
        yield Listing(
            f"Log marginal likelihood of {frame['first'][0]} to {frame['last'][0]}",
            frame,
            "Higher is better. It judges the reduced form alone, and compares only on the same "
            "series and periods: these are the periods that all the schemes of this table explain.",
            pd.DataFrame(shown),
            name="marginal-likelihood",
        )


def _same_likelihood(one: Densities, other: Densities) -> bool:
    """Whether both are exact draws of one reduced form, which identification leaves as it is."""
    first, second = one.fit, other.fit
    return (
        all(fit.draws.method.startswith("exact") for fit in (first, second))
        and first.scheme.var == second.scheme.var
        and not any(each.observed.attrs["undated"] for each in (one, other))
        and np.array_equal(first.sample.x, second.sample.x)
    )


def _predictions(found: Mapping[str, Densities], words: Wording) -> Iterator[Block]:
    groups: list[list[str]] = []
    for name, each in found.items():
        alike = (g for g in groups if same_data(found[g[0]].observed, each.observed))
        if group := next(alike, None):
            group.append(name)
        else:
            groups.append([name])
    if found:
        yield (
            "Each period is predicted from its observed lags, with parameters learnt from all the "
            "others (ArviZ's PSIS-LOO). Only schemes that observe the same data can be compared. "
            "The score judges the reduced form and the errors, not the identification: schemes "
            "that differ in that alone predict alike, whatever their multipliers."
        )
    for group in groups:
        yield from _group({name: found[name] for name in group}, words, len(groups) > 1)


def _group(found: Mapping[str, Densities], words: Wording, several: bool) -> Iterator[Block]:
    kept = predicted([k.fit for k in found.values()], [k.observed for k in found.values()])
    scores: dict[str, Any] = {}
    source = {}  # the scheme whose score each takes
    for name, each in found.items():
        source[name] = next((k for k in scores if _same_likelihood(found[k], each)), name)
        if source[name] == name:
            scores[name] = score(each.log_likelihood, kept)
    gaps = ranked(scores) if len(scores) > 1 else None
    rows = [
        (
            name,
            _errors(found[name].fit),
            float(scores[k].elpd),
            float(scores[k].se),
            0.0 if gaps is None else abs(gaps.elpd_diff[k]),
            0.0 if gaps is None else gaps.dse[k],
            float(scores[k].p),
            len(unreliable(scores[k])),
        )
        for name, k in source.items()
    ]
    columns = ["scheme", "errors", "elpd", "se", "behind", "dse", "p", "unreliable"]
    frame = pd.DataFrame(rows, columns=columns).sort_values("behind", kind="stable")
    shown = pd.DataFrame(
        {"scheme": frame.scheme.map(words.schemes), "errors": frame.errors.map(str)}
    )
    shown["score"] = [number(each, 1) for each in frame.elpd]
    if gaps is not None:
        shown["behind the best"] = [number(each, 1) for each in frame.behind]
        shown["its standard error"] = [number(each, 1) for each in frame.dse]
    shown["effective parameters"] = [number(each, 0) for each in frame.p]
    shown["unreliable periods"] = frame.unreliable
    first = next(iter(found))
    note = _scored(list(found.values()), kept)
    if gaps is not None:
        worse = frame.scheme[(frame.behind > _CLEAR * frame.dse) & (frame.behind > 4)]
        verdict = f"Clearly behind the best: {words.all(worse)}." if len(worse) else ""
        note += f" {verdict or 'No scheme is clearly behind the best.'}"
    title = "Leave-one-out scores" + (f" on the data of {words.schemes[first]}" if several else "")
    name = "leave-one-out-scores"
    yield Listing(title, frame.reset_index(drop=True), note, shown, name=name)
    doubts: dict[tuple[str, ...], list[str]] = {}
    for name, k in source.items():
        if periods := unreliable(scores[k]):
            doubts.setdefault(tuple(periods), []).append(name)
    if doubts:
        yield Items([Item(f"{words.all(v)}:", _doubt(k)) for k, v in doubts.items()], alert=True)


def _scored(found: Sequence[Densities], kept: Sequence[str]) -> str:
    """The sentences that say which observations a table's scores are of."""
    undated = dict.fromkeys(name for each in found for name in each.observed.attrs["undated"])
    shared, others = [k for k in undated if k in kept], [k for k in undated if k not in kept]
    periods = len(kept) - len(shared)
    text = f"The score is the summed log predictive density of {periods} periods"
    text += f" and of {listed(shared)}" if shared else ""
    text += "" if periods == len(found[0].observed) else ", leaving out those with a dummy"
    text += "; higher is better."
    if others:
        text += f" Not every scheme observes {listed(others)}, which no score includes."
    return text


def _errors(fit: Fit) -> str:
    """A statistical scheme states errors of its own."""
    by = getattr(fit.scheme, "by", None)
    return "edited" if fit.edited else f"each shock's own {by}" if by else fit.scheme.var.errors


def _doubt(periods: Sequence[str]) -> str:
    more = [f"{len(periods) - _NAMED} more"] if periods[_NAMED:] else []
    return (
        f"Pareto's k is too high in {listed([*periods[:_NAMED], *more])}. Such a period moves the "
        "posterior much, so the score is likely too high."
    )


def _sensitivities(
    found: Mapping[str, Densities], multiplier: str, estimates: Mapping[str, Estimate]
) -> Iterator[Block]:
    rows, labels = [], []
    for name, each in found.items():
        for label, estimate in estimates.items():
            draws = estimate.draws.reset_coords(drop=True)
            if (
                estimate.scheme != name
                or not np.isfinite(draws).all()
                or np.ptp(estimate.band) < 1e-9
            ):
                continue
            try:
                rows.append((estimate.name, *_judged(draws, each)))
                labels.append(label)
            except InputError as error:
                yield f"Not shown for {label}: {error}"
    if not rows:
        return
    frame = pd.DataFrame(rows, columns=["scheme", "prior", "likelihood", "reading"])
    shown = frame.assign(
        scheme=labels, **{k: frame[k].map(number) for k in ("prior", "likelihood")}
    )
    note = (
        "How far the multiplier's distribution shifts when the prior, or the likelihood, is raised "
        f"to a power near one (ArviZ's power-scaling). Above {_SENSITIVE} it is sensitive. A flat "
        "prior, a fixed elasticity and a sign restriction are the same at any power, so this check "
        "cannot show how much they matter."
    )
    yield Listing(f"Sensitivity of the {multiplier}", frame, note, shown)


def _judged(draws: xr.DataArray, densities: Densities) -> tuple[float, float, str]:
    """The sensitivity to the prior and to the likelihood, and what they mean."""
    pairs = [(draws.sel(draw=d.draw), d) for d in (densities.log_prior, densities.log_likelihood)]
    prior, likelihood = (sensitivity(*pair) for pair in pairs)
    if not prior >= _SENSITIVE:
        reading = "not sensitive to the prior"
    elif prior <= sensitivity(*pairs[0], chance=True):
        reading = "too few draws to tell"
    elif likelihood >= _SENSITIVE:
        reading = "prior and data both matter, and may conflict"
    else:
        reading = "the prior matters more than the data"
    return prior, likelihood, reading
