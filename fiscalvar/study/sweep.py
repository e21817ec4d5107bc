"""Fitting every specification of a grid, and finding which choice moves the multiplier most."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fiscalvar.errors import InputError
from fiscalvar.inference.parallel import each_result
from fiscalvar.inference.run import Run, Sampling
from fiscalvar.reports.render import sweep_page
from fiscalvar.reports.summaries.fit import applies
from fiscalvar.reports.summaries.multiplier import quantity_name
from fiscalvar.reports.summaries.quantity import FIGURES
from fiscalvar.study.document import Document
from fiscalvar.study.folder import Folder, claim
from fiscalvar.study.grid import Specification, SweepKeys, expand
from fiscalvar.study.plan import Job, Request, load_data, make_request
from fiscalvar.study.run import explain, say
from fiscalvar.study.specifications import result_name, seeded

Record = dict[str, Any]  # `rows` and `warnings`, or `error`
_CELL = ["quantity", "shock", "variable", "state", "horizon"]


class Sweep(NamedTuple):
    table: pd.DataFrame
    influence: pd.DataFrame


def run_sweep(
    document: Document,
    base: Path,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Sweep:
    if document.source.panel:
        raise InputError("a sweep takes one country: remove [panel], and choose it with `where`.")
    keys, choices, specifications = expand(document)
    frame, flags = load_data(document, base, out)
    request = make_request(document, frame).replace(scenarios=(), derived={})
    if not request.multipliers:
        raise InputError("a sweep compares multipliers: add a [multiplier] table.")
    if (keys.horizon or 0) > request.horizon:
        raise InputError(
            f"[sweep]: horizon {keys.horizon} is beyond the study's, {request.horizon}."
        )
    document.roles.check({k: None for each in specifications for k in each.scheme.var.variables})
    jobs, records, names = {}, {}, []
    for position, each in enumerate(specifications):
        try:
            job = Job(each.scheme, each.scheme.prepare(frame).with_flags(flags), each.settings)
            own = _asked_of(request, each.choices["scheme"], job)
        except InputError as error:
            names.append(str(position))
            records[names[-1]] = {"error": str(error)}
        else:
            job = seeded(job)
            names.append(result_name(job, own, every_kind=True))
            jobs[names[-1]] = job, own
    if not jobs:
        raise InputError(f"no specification can be fitted. The first: {records['0']['error']}")

    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(claim(out))
        if folder:
            folder.reserve([*sweep_page.OUTPUTS, _path("")])
            kept = [name for name, (job, _) in jobs.items() if job.repeatable]
            records |= {name: found for name in kept if (found := _saved(folder, name))}
        tasks = {name: task for name, task in jobs.items() if name not in records}
        say(progress, f"{len(specifications)} specifications, {len(tasks)} of them to fit")
        with Run(Sampling(), "sweep", progress).bar(len(tasks)) as advance:
            for done, (name, result) in enumerate(each_result(_fit, tasks, workers, scheduler), 1):
                records[name] = result if isinstance(result, dict) else {"error": explain(result)}
                if folder and "rows" in records[name]:  # A failure is tried again next time.
                    folder.remember(_path(name), json.dumps(records[name]))
                advance(done)
        table = _table(specifications, choices, [records[name] for name in names], keys, request)
        influence = sweep_page.influence(table, choices)
        if folder:
            files = sweep_page.files(request.title, table, influence, choices)
            folder.write_all(files, replacing=("curves/",))
    return Sweep(table, influence)


def _asked_of(request: Request, name: str, job: Job) -> Request:
    """The request, checked, with the roles and the multipliers that one specification has."""
    roles = request.roles and request.roles.among(job.scheme.catalogue(job.sample).variables)
    asked = request.replace(roles=roles).questions.settled({name: (job.scheme, job.sample)})
    fitting = [each for each in asked.multipliers if applies(each, job.scheme, job.sample)]
    own = request.replace(roles=asked.roles, multipliers=fitting or asked.multipliers)
    return own.checked({name: job})


def _path(name: str) -> str:
    return f"specifications/{name}.txt"


def _saved(folder: Folder, name: str) -> Record | None:
    content = folder.recall(_path(name))
    return None if content is None else json.loads(content)


def _fit(task: tuple[Job, Request]) -> Record:
    """Every multiplier of one specification. This runs on a worker."""
    job, request = task
    try:
        results = request.results({"scheme": job.fit()}, {})
        fit_summary = results.summarised.summaries["scheme"]
        kinds = {quantity_name(k, q) for k, each in fit_summary.multipliers.items() for q in each}
        rows = results.summary.loc[results.summary.quantity.isin(kinds), [*_CELL, *FIGURES]]
        cells = rows.astype(object).where(rows.notna(), None).to_dict("records")
        return {"rows": cells, "warnings": [str(flag) for flag in fit_summary.flags]}
    except Exception as error:  # One specification's failure must not end the sweep.
        return {"error": explain(error)}


def _table(
    specifications: list[Specification],
    choices: list[str],
    records: list[Record],
    keys: SweepKeys,
    request: Request,
) -> pd.DataFrame:
    wanted = {quantity_name(each, keys.quantity) for each in request.multipliers}
    horizon = request.horizon if keys.horizon is None else keys.horizon
    extreme = keys.quantity.startswith(("peak", "trough"))
    rows = []
    for number, (each, record) in enumerate(zip(specifications, records, strict=True), 1):
        cells = [
            row | {"warnings": " ".join(record["warnings"]) or None}
            for row in record.get("rows", ())
            if row["quantity"] in wanted and (extreme or row["horizon"] == horizon)
        ]
        failed = {"error": record.get("error", f"{keys.quantity} is not defined for it.")}
        rows += [{"specification": number, **each.choices, **cell} for cell in cells or [failed]]
    columns = dict.fromkeys(["specification", *choices, *_CELL, *FIGURES, "warnings", "error"])
    types: dict[str, Any] = dict.fromkeys(columns, object) | dict.fromkeys(FIGURES, float)
    types |= {"specification": int, "horizon": "Int64"}
    return pd.DataFrame(rows).reindex(columns=list(columns)).astype(types)
