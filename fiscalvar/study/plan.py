"""A study with its data read and every check made: all that is known before sampling."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import Field

from fiscalvar._spec import Spec, within
from fiscalvar.data.roles import Roles
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.registry import runs_user_code
from fiscalvar.inference.run import Run, Sampling
from fiscalvar.models.scheme import Scheme
from fiscalvar.reports.results import Results
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.panel import Layout
from fiscalvar.reports.summaries.questions import Questions
from fiscalvar.reports.summaries.refits import Refit
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.derived import Derived
from fiscalvar.responses.forecast import Forecast
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.scenario import Scenario
from fiscalvar.study.document import Document, check_scheme_names


@dataclass(frozen=True, eq=False)
class Job:
    """One fit to make."""

    scheme: Scheme
    sample: Sample
    settings: Sampling

    @classmethod
    def of(cls, fit: Fit) -> "Job":
        return cls(fit.scheme, fit.sample, fit.settings)

    @property
    def specification(self) -> str:
        """The scheme without its labels. Defaults are left out too, so that a key added in a
        later release changes nothing."""
        labels: Any = {"label": True, "var": {"variables": {"__all__": {"label"}}}}
        return self.scheme.model_dump_json(exclude_defaults=True, exclude=labels)

    @property
    def fingerprint(self) -> str:
        """Equal for two jobs exactly when their specification, data and sampling are."""
        specs = [self.specification, self.settings.model_dump_json(exclude_defaults=True)]
        frame = self.sample.frame
        labels = [self.scheme.type_name, *specs, *frame, str(frame.index[0]), str(frame.index[-1])]
        told = sorted(self.sample.origins.items())  # They decide warnings about units.
        digest = hashlib.sha256(json.dumps([*labels, *told]).encode())
        digest.update(frame.fillna(float("inf")).to_numpy("<f8").tobytes())
        return digest.hexdigest()

    @property
    def repeatable(self) -> bool:
        """Whether the fingerprint tells all: it does not see a change in the user's own code."""
        return not runs_user_code(self.scheme)

    def made(self, fit: Fit) -> bool:
        """Whether this job would give that fit again."""
        return not fit.edited and Job.of(fit).fingerprint == self.fingerprint

    def fit(self, label: str = "", progress: bool = False) -> Fit:
        return self.scheme.fit_sample(self.sample, Run(self.settings, label, progress))


class Labels(Spec):
    """A scheme's labels. A saved fit may have been made under others."""

    scheme: str | None
    variables: dict[str, str | None]

    @classmethod
    def of(cls, job: Job) -> "Labels":
        variables = {name: each.label for name, each in job.sample.variables.items()}
        return cls(scheme=job.scheme.label, variables=variables)

    def put_on(self, fit: Fit) -> Fit:
        variables = {
            name: each.model_copy(update={"label": self.variables.get(name)})
            for name, each in fit.sample.variables.items()
        }
        if (fit.scheme.label, fit.sample.variables) == (self.scheme, variables):
            return fit
        scheme = fit.scheme.model_copy(update={"label": self.scheme})
        return replace(fit, scheme=scheme, sample=replace(fit.sample, variables=variables))


class Request(Spec):
    """What is to be reported of the fits. It is kept beside them, for `fiscalvar report`."""

    title: str
    horizon: int
    multipliers: tuple[Multiplier, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    derived: dict[str, Derived] = Field(default_factory=dict)
    notes: tuple[str, ...] = ()
    pool: dict[str, float] | None = None
    forecast: Forecast | None = None
    record_from: str | None = None
    policies: dict[str, Policy] = Field(default_factory=dict)
    roles: Roles | None = None
    answer: str | None = None
    alternatives: tuple[Refit, ...] = ()  # of the scheme that leads, once they are made
    labels: dict[str, Labels] = Field(default_factory=dict)
    panel: Layout | None = None

    @property
    def questions(self) -> Questions:
        return Questions(**{each.name: getattr(self, each.name) for each in fields(Questions)})

    def checked(self, jobs: Mapping[str, Job]) -> Self:
        """The request with its roles settled. What these jobs cannot answer is refused."""
        for name, job in jobs.items():
            with within(f"scheme {name!r}"):
                job.scheme.check_size(job.sample, job.settings.draws, self.horizon)
                if (own := getattr(job.scheme, "horizon", self.horizon)) < self.horizon:
                    raise InputError(f"its horizon, {own}, is below the study's, {self.horizon}.")
        prepared = {name: (job.scheme, job.sample) for name, job in jobs.items()}
        return self.replace(**vars(self.questions.checked(prepared)))

    def results(self, fits: Mapping[str, Fit], failures: Mapping[str, str]) -> Results:
        keys = dict(vars(self.questions))
        fits = {name: self._labelled(name, fit) for name, fit in fits.items()}
        results = Results(fits, keys.pop("multipliers"), failures=failures, **keys)
        results.alternatives.extend(self.alternatives)
        return results

    def summaries(self, name: str, fit: Fit) -> FitSummary:
        """One fit's part of the results."""
        requests = self.multipliers, self.scenarios, self.derived
        return FitSummary(self._labelled(name, fit), self.horizon, *requests)

    def _labelled(self, name: str, fit: Fit) -> Fit:
        name = name.partition("/")[0]  # A panel's fits lie in a folder for each scheme.
        fit = self.labels[name].put_on(fit) if name in self.labels else fit
        return self.questions.cast_fit(fit)


@dataclass(frozen=True, eq=False)
class Plan:
    jobs: dict[str, Job]
    request: Request
    remarks: tuple[str, ...]  # how the data were read, for the user to see
    alternatives: bool = False  # whether to refit the scheme that leads


def load_data(
    document: Document, base: Path, out: Path | None
) -> tuple[pd.DataFrame, list[FiscalvarWarning]]:
    """The study's data, and the warnings that reading them raised. `out` keeps downloads."""
    with warnings.catch_warnings(record=True) as caught, within("[data]"):
        warnings.simplefilter("always", FiscalvarWarning)
        frame = document.source.load(base, out)
    return frame, [each.message for each in caught if isinstance(each.message, FiscalvarWarning)]


def make_request(document: Document, frame: pd.DataFrame) -> Request:
    credit = [frame.attrs["source"]] if frame.attrs.get("source") else []
    return Request(
        title=document.title,
        horizon=document.responses.horizon,
        multipliers=document.multiplier_specs(),
        scenarios=tuple(document.scenario_specs().values()),
        derived=document.derived,
        roles=document.roles,
        notes=(*document.notes, *credit, *frame.attrs.get("notes", ())),
    )


def checked_request(document: Document, frame: pd.DataFrame, jobs: Mapping[str, Job]) -> Request:
    """All that the study asks of these jobs, one for each scheme."""
    labels = {name: Labels.of(job) for name, job in jobs.items()}
    request = make_request(document, frame).replace(labels=labels, **document.budget_specs())
    request = request.replace(answer=document.answer.scheme)
    if document.pool:
        weights = document.pool.weights
        request = request.replace(pool=dict.fromkeys(jobs, 1) if weights is None else weights)
    return request.checked(jobs)


def make_plan(document: Document, base: Path, out: Path | None) -> Plan:
    """Read the data and refuse whatever is wrong, without importing PyMC."""
    frame, flags = load_data(document, base, out)
    jobs = []
    for name, table in document.schemes.items():
        scheme, settings, split = document.scheme_spec(name, table)
        parts = {name: scheme}
        if split:
            with within(f"scheme {name!r}"):
                parts[f"{name}-early"], parts[f"{name}-late"] = scheme.split(frame, split)
            for end, words in (("early", "before"), ("late", "from")) if scheme.label else ():
                label = f"{scheme.label} {words} {split}"
                parts[f"{name}-{end}"] = parts[f"{name}-{end}"].replace(label=label)
        for label, part in parts.items():
            with within(f"scheme {label!r}"):
                jobs.append((label, Job(part, part.prepare(frame).with_flags(flags), settings)))
    check_scheme_names([label for label, _ in jobs])
    request = checked_request(document, frame, dict(jobs))
    cast = {name: replace(job, sample=request.questions.cast(job.sample)) for name, job in jobs}
    return Plan(cast, request, tuple(frame.attrs.get("notes", ())), document.answer.alternatives)
