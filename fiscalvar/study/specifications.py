"""What makes one of many specifications repeatable: a seed and a name of its own."""

import hashlib
from dataclasses import replace
from typing import Any

from fiscalvar._version import __version__
from fiscalvar.study.plan import Job, Request


def seeded(job: Job) -> Job:
    """The job with a seed from the study's and its specification, so that no order matters."""
    text = f"{job.settings.seed} {job.scheme.type_name}{job.specification}"
    seed = int(hashlib.sha256(text.encode()).hexdigest()[:15], 16)
    return replace(job, settings=job.settings.replace(seed=seed))


def result_name(job: Job, request: Request, *, every_kind: bool) -> str:
    """A hash of all that a job's multipliers depend on. With `every_kind` in the result, it does
    not matter which one leads."""
    own = {"currency", *["kind"] * every_kind}
    wording: Any = {"multipliers": {"__all__": own}, "roles": {"currency"}}
    asked = request.model_dump_json(include={"multipliers", "horizon", "roles"}, exclude=wording)
    return hashlib.sha256(f"{__version__} {job.fingerprint} {asked}".encode()).hexdigest()[:32]
