"""The report's last section: what is needed to make it again."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from fiscalvar._spec import Spec
from fiscalvar.reports.sections.blocks import Block, Code, Listing, Section
from fiscalvar.reports.summaries.study import StudySummary
from fiscalvar.responses.conversion import conversion

_ELSEWHERE: Any = {"var": {"variables"}, "currency": True}


def record(study: StudySummary) -> Section:
    data: list[Block] = [_variables(study), _samples(study)]
    data += [_conversions(study)] if study.multipliers else []
    blocks: list[Block] = [
        *study.notes,
        Section("Variables, samples and units", data, folded=True),
        Section("Specification", [*_specifications(study), _versions(study)], folded=True),
    ]
    return Section("Data and specification", blocks)


def _used_by(study: StudySummary, uses: dict[tuple[str, ...], list[str]]) -> list[tuple[str, ...]]:
    return [
        (*key, "all" if len(names) == len(study.fits) else ", ".join(names))
        for key, names in uses.items()
    ]


def _variables(study: StudySummary) -> Listing:
    uses: dict[tuple[str, ...], list[str]] = {}
    for scheme, fit in study.fits.items():
        for name, variable in fit.sample.variables.items():
            unit = study.summaries[scheme].units.get(name, "")
            uses.setdefault((name, variable.formula(name), unit), []).append(scheme)
    columns = ["variable", "from the columns", "responds in", "schemes"]
    return Listing("Variables", pd.DataFrame(_used_by(study, uses), columns=columns))


def _samples(study: StudySummary) -> Listing:
    rows = [
        (name, str(s.periods[0]), str(s.periods[-1]), len(s.periods), s.lags, draws, fit.seed)
        for name, fit in study.fits.items()
        for s, draws in [(fit.sample, study.summaries[name].facts["draws"])]
    ]
    columns = ["scheme", "first", "last", "periods", "lags", "draws", "seed"]
    note = "The periods that each scheme explains, after its initial lags."
    return Listing("Samples and seeds", pd.DataFrame(rows, columns=columns), note)


def _conversions(study: StudySummary) -> Listing:
    uses: dict[tuple[str, ...], list[str]] = {}
    for name, fit_summary in study.summaries.items():
        for spec in fit_summary.multipliers:
            units = conversion(spec, fit_summary.fit.catalogue, study.horizon)
            cost = " + ".join(f"{weight:.4g} × {each}" for each, weight in units.cost.items())
            if units.shock.narrative:
                cost = "the narrative series" + (f"; summed, {cost}" if cost else "")
            label = " ".join(filter(None, [spec.name, spec.shock_name]))
            uses.setdefault((label, spec.output, cost), []).append(name)
    return Listing(
        "From responses to money",
        pd.DataFrame(_used_by(study, uses), columns=["multiplier", "output", "cost", "schemes"]),
        "A multiplier divides the response of output, in percent, by this cost in percent of "
        "output. The factor of a logged instrument is its share of output.",
        name="from-responses-to-dollars",
    )


def _filled(fields: Any) -> Any:
    """The fields without those that are empty, at any depth."""
    if not isinstance(fields, dict):
        return fields
    return {name: _filled(value) for name, value in fields.items() if value not in (None, [], {})}


def _specifications(study: StudySummary) -> Iterator[Code]:
    """Every field with its value, defaults included, since defaults may change."""

    def lines(heading: str, spec: Spec) -> Code:
        fields = spec.model_dump(mode="json", exclude=_ELSEWHERE)
        given = [f"  {k}: {json.dumps(v, ensure_ascii=False)}" for k, v in _filled(fields).items()]
        return Code("\n".join([heading, *given]))

    for name, fit in study.fits.items():
        scheme = lines(f"scheme {name} ({fit.scheme.type_name})", fit.scheme)
        sampling = f"  sampling: {fit.settings.model_dump_json(exclude_none=True)}"
        priors = str(fit.scheme).splitlines()[1:]  # after its fields, a scheme prints its priors
        if fit.edited:
            priors = ["The model was edited: its priors and likelihood may not be the scheme's."]
        yield Code("\n".join([scheme.text, sampling, *(f"  {line}" for line in priors)]))
    yield lines("roles", study.roles)
    yield from (lines("multiplier", each) for each in study.multipliers)
    yield from (lines("scenario", each) for each in study.scenarios)
    yield from (lines(f"derived response {k}", each) for k, each in study.derived.items())
    yield from (lines(f"policy {k}", each) for k, each in study.budget.policies.items())
    yield from (lines("forecast", each) for each in [study.budget.forecast] if each)


def _versions(study: StudySummary) -> Listing:
    uses: dict[tuple[str, ...], list[str]] = {}
    for name, fit in study.fits.items():
        for pair in fit.versions.items():
            uses.setdefault(pair, []).append(name)
    frame = pd.DataFrame(_used_by(study, uses), columns=["package", "version", "schemes"])
    return Listing("Versions that made the fits", frame)
