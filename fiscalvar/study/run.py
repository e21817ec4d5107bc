"""Carrying out a plan so that it survives: each finished fit is saved, and is not made twice."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from numpy.linalg import LinAlgError

from fiscalvar._limits import memory_needed
from fiscalvar._version import __version__
from fiscalvar.errors import InputError
from fiscalvar.fit import storage
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.helper import later, second_process
from fiscalvar.reports.panel import PanelResults
from fiscalvar.reports.results import Results
from fiscalvar.reports.summaries.fit import FitSummary
from fiscalvar.reports.summaries.panel import Layout
from fiscalvar.reports.summaries.refits import Refit
from fiscalvar.study.alternatives import Alternatives
from fiscalvar.study.document import check_scheme_names
from fiscalvar.study.folder import LEDGER, Folder, claim, digest, read_ledger
from fiscalvar.study.plan import Job, Plan, Request

OUTPUTS = ("summary.csv", "overlap.csv", "report.html", "brief.html")
# Fewer draws in all do not repay a second process. Above so many bytes, its copies could matter.
_LEAST_DRAWS, _MOST_MEMORY = 8000, 1e9


class Outcome(NamedTuple):
    results: Results
    errors: Mapping[str, Exception]  # of the schemes that failed


def helped(plan: Plan) -> AbstractContextManager[None]:
    """A second process for `execute`, if that saves time. Users' own code stays in this one."""
    import loky

    jobs, horizon = plan.jobs.values(), plan.request.horizon
    memory = sum(
        memory_needed(n := len(job.sample.names), job.sample.lags, horizon, job.settings.draws, n)
        for job in jobs
    )
    repays = sum(job.settings.draws for job in jobs) >= _LEAST_DRAWS and memory <= _MOST_MEMORY
    if not (repays and all(job.repeatable for job in jobs) and loky.cpu_count() > 1):
        return nullcontext()
    return second_process([__name__, "arviz_stats"])


def execute(plan: Plan, out: Path | None, *, export: bool, progress: bool) -> Outcome:
    """Fit what is not yet fitted, and write the outputs unless `out` is None."""
    for remark in plan.remarks:
        say(progress, remark)
    fits: dict[str, Fit] = {}
    errors: dict[str, Exception] = {}
    if out is None:
        fits = dict(_fit_each(plan.jobs, errors, progress))
        return _summarise(Alternatives(plan).request(fits), fits, errors)

    with claim(out) as folder:
        folder.reserve([*OUTPUTS, *(f"{name}.nc" for name in plan.jobs)])
        saved: dict[str, str | None] = dict.fromkeys(plan.jobs)  # each finished file's checksum
        for name, job in plan.jobs.items():
            if fit := _finished(folder, name, job, progress):
                fits[name], saved[name] = fit, digest((out / f"{name}.nc").read_bytes())
        alternatives = Alternatives(plan, _known_alternatives(folder))
        _record(folder, plan, saved, errors)
        begun = {name: later(_ahead, plan.request, name, fit) for name, fit in fits.items()}
        left = {name: job for name, job in plan.jobs.items() if name not in fits}
        for name, fit in _fit_each(left, errors, progress):
            begun[name] = later(_ahead, plan.request, name, fit)
            alternatives.offer(name, fit)
            content = storage.to_bytes(fit.record)
            fits[name], saved[name] = fit, digest(content)
            folder.write(f"{name}.nc", content)
            _record(folder, plan, saved, errors)
        _record(folder, plan, saved, errors)
        fits = {name: fits[name] for name in plan.jobs if name in fits}
        plan = replace(plan, request=alternatives.request(fits))
        _record(folder, plan, saved, errors)
        outcome = _summarise(plan.request, fits, errors, begun)
        _write(folder, outcome.results, export)
        return outcome


def _ahead(request: Request, name: str, fit: Fit) -> FitSummary:
    """A fit's summary, with the exhibits that its section of the report will ask for."""
    summary = request.summaries(name, fit)
    if request.panel is None:  # A panel's report shows those of one country.
        with suppress(NotImplementedError, InputError, LinAlgError):  # The report says why.
            summary.exhibits()
    return summary


def _known_alternatives(folder: Folder) -> tuple[Refit, ...]:
    """Those of the folder's last run."""
    with suppress(KeyError, TypeError, InputError):
        return tuple(Refit(**each) for each in (folder.run or {})["request"]["alternatives"])
    return ()


def _fit_each(
    jobs: Mapping[str, Job], errors: dict[str, Exception], progress: bool
) -> Iterator[tuple[str, Fit]]:
    """Each fit as it finishes. `errors` gains the schemes that fail."""
    for name, job in jobs.items():
        started = perf_counter()
        try:
            fit = job.fit(name, progress)
        except Exception as error:  # One scheme's failure must not lose the others.
            errors[name] = error
            say(progress, f"{name}: failed; going on without it")
        else:
            yield name, fit
            say(progress, f"{name}: fitted in {perf_counter() - started:.1f} s")


def report_again(out: Path, *, export: bool) -> Outcome:
    """The outputs of the folder's last run, from its saved fits."""
    if not read_ledger(out).get("run"):
        raise InputError(f"{out} holds no run: it has no {LEDGER} from `fiscalvar run`.")
    with claim(out) as folder:
        try:
            run = folder.run or {}
            request, expected, failed = Request(**run["request"]), run["fits"], run["failures"]
            each = [[name] for key in expected for name in key.split("/")]  # folders and files
            for names in each if request.panel else [list(expected)]:
                check_scheme_names(names)
        except (KeyError, TypeError, InputError):
            raise InputError(f"{out / LEDGER} is damaged. Run the study again.") from None
        fits: dict[str, Fit] = {}
        errors: dict[str, Exception] = {}
        for name, checksum in expected.items():
            path = out / f"{name}.nc"
            fit = Fit.open(path) if path.exists() and name not in failed else None
            if fit and digest(path.read_bytes()) == checksum:
                fits[name] = fit
            else:
                absent = f"{path.name} is missing or belongs to another run: run the study again."
                errors[name] = InputError(failed.get(name, absent))
        if releases := {storage.other_release(fit.versions) or "" for fit in fits.values()} - {""}:
            note = (
                f"Fits by fiscalvar {' and '.join(sorted(releases))} are reported here by "
                f"{__version__}. Their draws and warnings lack any later corrections: run the "
                "study again to get those."
            )
            say(True, note)
            request = request.replace(notes=(note, *request.notes))
        outcome = _summarise(request, fits, errors)
        _write(folder, outcome.results, export)
        return outcome


def explain(error: Exception) -> str:
    """An error in one line."""
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer draws, variables or lags, or a shorter horizon."
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def each_once(flags: Mapping[str, Iterable[Warning]]) -> list[Warning]:
    """The schemes' warnings, each after the names of all the schemes that share it."""
    sharing: dict[tuple[type[Warning], str], list[str]] = {}
    for name, own in flags.items():
        for flag in own:
            sharing.setdefault((type(flag), str(flag)), []).append(name)
    return [kind(f"{', '.join(names)}: {text}") for (kind, text), names in sharing.items()]


def say(progress: bool, text: str) -> None:
    if progress:
        print(text, file=sys.stderr, flush=True)


def _finished(folder: Folder, name: str, job: Job, progress: bool) -> Fit | None:
    """The saved fit, if it is the one that `job` would make."""
    path = folder.path / f"{name}.nc"
    if not path.exists():
        return None
    try:
        fit = Fit.open(path)
    except storage.NewerFormat:
        raise
    except InputError:
        say(True, f"{name}: {path} is damaged; fitting again")
        return None
    if release := storage.other_release(fit.versions):
        kept = folder.keep_copy(f"{name}.nc", f"fiscalvar-{release}")
        say(progress, f"{name}: fitted by fiscalvar {release}, and kept as {kept}; fitting again")
    elif not job.repeatable:
        say(progress, f"{name}: your own code may have changed; fitting again")
    elif not job.made(fit):
        say(progress, f"{name}: the data or the specification changed; fitting again")
    else:
        say(progress, f"{name}: using the saved fit")
        return fit
    return None


def _summarise(
    request: Request,
    fits: dict[str, Fit],
    errors: dict[str, Exception],
    begun: Mapping[str, Callable[[], FitSummary]] | None = None,
) -> Outcome:
    """The results of every fit that can be summarised. `errors` gains the others."""
    if request.panel:
        return _summarise_panel(request, request.panel, fits, errors, begun or {})

    def summarised(chosen: dict[str, Fit], failures: Mapping[str, str]) -> Results:
        results = request.results(chosen, failures)
        waiting = reversed([*(begun or {}).items()])  # A second process starts from the other end.
        results.summaries.update({name: get() for name, get in waiting if name in chosen})
        _ = results.summary
        return results

    if fits:
        with suppress(Exception):  # The loop below finds whose fault it is.
            return Outcome(summarised(fits, {k: explain(e) for k, e in errors.items()}), errors)
    for name, fit in fits.items():
        try:
            summarised({name: fit}, {"others": "left out"})
        except Exception as error:
            errors[name] = error
    if sound := {name: fit for name, fit in fits.items() if name not in errors}:
        return Outcome(summarised(sound, {k: explain(e) for k, e in errors.items()}), errors)
    if all(isinstance(error, InputError) for error in errors.values()):
        raise InputError("\n".join(f"scheme {name!r}: {error}" for name, error in errors.items()))
    raise next(error for error in errors.values() if not isinstance(error, InputError))


def _summarise_panel(
    request: Request,
    layout: Layout,
    fits: dict[str, Fit],
    errors: dict[str, Exception],
    begun: Mapping[str, Callable[[], FitSummary]],
) -> Outcome:
    """The focus's results, with the other parts'. A scheme fails only if the focus's fit does."""
    lead, plain = layout.leading, request.replace(panel=None)
    leading, failed = _summarise(plain, lead(fits), lead(errors), lead(begun))
    parts, absent = {}, {part: why for part, why in layout.absent if part.scheme in leading.fits}
    for key, part in layout.parts.items():
        if part.scheme not in leading.fits:
            continue
        if part[1:] == (layout.focus, False):
            parts[part] = leading.summarised.summaries[part.scheme]
        elif key not in fits:
            absent[part] = explain(errors[key])
        else:
            try:
                parts[part] = begun[key]() if key in begun else request.summaries(key, fits[key])
            except InputError as error:  # Its share of output is implausible, say.
                absent[part] = str(error)
    return Outcome(PanelResults.around(leading, layout, parts, absent), failed)


def _record(
    folder: Folder, plan: Plan, saved: Mapping[str, str | None], errors: Mapping[str, Exception]
) -> None:
    folder.run = {
        "request": plan.request.model_dump(mode="json"),
        "fits": dict(saved),
        "failures": {name: explain(error) for name, error in errors.items()},
    }
    folder.save()


def _write(folder: Folder, results: Results, export: bool) -> None:
    folder.write_all(results.files(export=export), replacing=("figures/", "tables/"))
