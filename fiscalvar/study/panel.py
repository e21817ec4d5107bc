"""The plan of a panel study: a job, and so a saved fit, for each scheme in each country.

The files are SCHEME/group.nc, SCHEME/COUNTRY.nc and, beside a pooled fit, SCHEME/COUNTRY-alone.nc.
"""

import hashlib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from fiscalvar._limits import check_memory, memory_needed
from fiscalvar._spec import unknown, within
from fiscalvar.data.files.cells import fold
from fiscalvar.data.files.countries import iso_code
from fiscalvar.errors import InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Draws, Run, Sampling
from fiscalvar.models.panel.countries import Frames, alone, each_country, left_out_flags
from fiscalvar.models.panel.panel import Panel, concluded, countries_of, joint_draws, own_seed
from fiscalvar.models.panel.pooled import Pooled
from fiscalvar.reports.summaries.panel import GROUP, Layout, Part
from fiscalvar.study.document import Document, PanelKeys, is_file_name
from fiscalvar.study.plan import Job, Plan, checked_request, load_data

_PANEL = "panel_fingerprint"  # a fact of each pooled fit


class Joint:
    """A pooled scheme's draws, made when the first of its parts asks for them."""

    def __init__(self, pooled: Pooled) -> None:
        self.pooled = pooled
        self._drawn: Callable[[str | None], Draws] | Exception | None = None

    def draws(self, country: str | None, run: Run) -> Draws:
        if self._drawn is None:
            try:
                self._drawn = joint_draws(self.pooled, run)
            except Exception as error:  # It would fail again for every country.
                self._drawn = error
        if isinstance(self._drawn, Exception):
            raise self._drawn
        return self._drawn(country)


@dataclass(frozen=True, eq=False)
class PooledJob(Job):
    """One part of a pooled fit. It is out of date if any country's data have changed."""

    joint: Joint
    country: str | None
    panel: str  # the fingerprint of the whole

    def made(self, fit: Fit) -> bool:
        return fit.facts.get(_PANEL) == self.panel and super().made(fit)

    def fit(self, label: str = "", progress: bool = False) -> Fit:
        run = Run(self.settings, label.partition("/")[0], progress)
        draws = self.joint.draws(self.country, run)
        draws = replace(draws, facts={**draws.facts, _PANEL: self.panel})
        return concluded(self.scheme, self.sample, draws, run)


def make_panel_plan(document: Document, base: Path, out: Path | None) -> Plan:
    """Read the data and refuse whatever is wrong, without importing PyMC."""
    keys = document.panel or PanelKeys()
    frame, flags = load_data(document, base, out)
    with within("[panel]"):
        frames = countries_of(frame)
        focus = _focus(keys, frames, forecast=document.forecast)
    jobs: dict[Part, Job] = {}
    absent: dict[Part, str] = {}
    for name, table in document.schemes.items():
        scheme, settings, split = document.scheme_spec(name, table)
        with within(f"scheme {name!r}"):
            if split:
                raise InputError("a panel takes no split: write two schemes, each with a sample.")
            panel = Panel(scheme, keys.pooling, time_effects=keys.time_effects)
            own, lacking = _jobs(name, panel, frames, settings, beside=keys.alone)
            if reason := lacking.get(Part(name, focus)):
                raise InputError(f"{focus}, which leads the brief, is left out: {reason}")
        jobs |= {k: replace(job, sample=job.sample.with_flags(flags)) for k, job in own.items()}
        absent |= lacking
    horizon = document.responses.horizon
    sizes = ((len(k.sample.names), k.sample.lags, k.settings.draws) for k in jobs.values())
    needed = sum(memory_needed(n, lags, horizon, draws, n) for n, lags, draws in sizes)
    check_memory(needed // 2, "Use fewer draws or countries, or set alone = false in [panel].")

    leading = {part.scheme: job for part, job in jobs.items() if part[1:] == (focus, False)}
    stems = file_stems([GROUP, *frames])
    order = sorted(jobs, key=lambda part: (part.alone, list(leading).index(part.scheme)))
    parts = {f"{k.scheme}/{stems[k.country]}{'-alone' * k.alone}": k for k in order}
    layout = Layout(
        pooling=keys.pooling if len(frames) > 1 else "none",
        time_effects=keys.time_effects,
        focus=focus,
        # A name says more than a code, whichever of the two the data have.
        place="the typical country" if focus == GROUP else max(focus, keys.focus or "", key=len),
        parts=parts,
        absent=tuple(absent.items()),
    )
    request = checked_request(document, frame, leading).replace(panel=layout)
    cast = request.questions.cast
    named = {key: replace(jobs[k], sample=cast(jobs[k].sample)) for key, k in parts.items()}
    remarks = list(frame.attrs.get("notes", ()))
    if keys.focus is None and focus != GROUP and len(frames) > 1:
        remarks.append(f"The brief is about {focus}, the first country: set focus for another.")
    return Plan(named, request, tuple(remarks))


def _focus(keys: PanelKeys, frames: Frames, forecast: dict | None) -> str:
    """The part that leads: a country, by any spelling of its name, or else the group."""
    if GROUP in map(fold, frames):
        raise InputError(f"{GROUP!r} names the typical country: rename it with country_names.")
    pooled = keys.pooling != "none" and len(frames) > 1
    if pooled and forecast is not None and (keys.focus is None or "record_from" in forecast):
        raise InputError(
            "a forecast is one country's, and its record needs that country fitted alone: set "
            "focus, and remove any record_from."
        )
    if keys.focus is None:
        return GROUP if pooled else next(iter(frames))
    for spelt in (str, fold, iso_code):
        for name in frames:
            if spelt(name) and spelt(name) == spelt(keys.focus):
                return name
    raise InputError(f"focus: {unknown('country', keys.focus, frames)}")


def _jobs(
    name: str, panel: Panel, frames: Frames, settings: Sampling, *, beside: bool
) -> tuple[dict[Part, Job], dict[Part, str]]:
    """A scheme's jobs, and why each part that has none lacks it. With `beside`, each pooled
    country is also fitted alone."""
    pooled = panel.pooled(frames)
    if pooled is None:
        prepared, left_out = each_country(frames, lambda frame: alone(panel.scheme, frame))
        flags = left_out_flags(left_out)
        jobs = {
            Part(name, k): Job(
                scheme,
                sample.with_flags(flags),
                own_seed(settings, k) if len(frames) > 1 else settings,
            )
            for k, (scheme, sample) in prepared.items()
        }
        return jobs, {Part(name, k): reason for k, reason in left_out.items()}

    plain = {k: Job(*pooled.part(k), settings) for k in (None, *pooled.countries)}
    whole = [panel.pooling, panel.time_effects, pooled.left_out, *plain]
    whole += [job.fingerprint for job in plain.values()]
    digest, joint = hashlib.sha256(repr(whole).encode()).hexdigest()[:16], Joint(pooled)
    jobs = {
        Part(name, k or GROUP): PooledJob(job.scheme, job.sample, settings, joint, k, digest)
        for k, job in plain.items()
    }
    absent = {Part(name, k): reason for k, reason in pooled.left_out.items()}
    for country in pooled.countries if beside else ():
        part = Part(name, country, alone=True)
        try:
            prepared_alone = alone(pooled.apart(panel.scheme), frames[country])
            jobs[part] = Job(*prepared_alone, own_seed(settings, country))
        except InputError as error:
            absent[part] = str(error)
    return jobs, absent


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """For each name, one that a file can have on every system, and that no other has."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        stem = re.sub(r"[^\w]+", "_", name).strip("_")[:40]
        if stem.casefold() in taken or not is_file_name(stem):
            stem += "_" + hashlib.sha256(name.encode()).hexdigest()[:8]
        taken.add(stem.casefold())
        stems[name] = stem
    return stems
