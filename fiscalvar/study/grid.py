"""The `[sweep]` table: from lists of choices to one specification for each combination."""

import json
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from fiscalvar._spec import Names, Spec, Whole, require, within
from fiscalvar.errors import InputError
from fiscalvar.inference.run import Sampling
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.var.spec import VAR
from fiscalvar.study.document import Document, Table, scheme_type

MOST_SPECIFICATIONS = 20_000
_OVERRIDES = ("sample", "variables")


class SweepKeys(Spec):
    """The `[sweep]` table. Each of its other keys is a list of values to try, for `sample`,
    `variables`, a key of `[var]`, or a key of the schemes that have it, such as `elasticity`."""

    schemes: Names = ()
    """The schemes to sweep. Default: all."""
    quantity: Literal[
        "multiplier",
        "cumulative_multiplier",
        "present_value_multiplier",
        "average_multiplier",
        "peak_multiplier",
        "trough_multiplier",
    ] = "peak_multiplier"
    """Which kind of multiplier is drawn."""
    horizon: Annotated[Whole, Field(ge=0)] | None = None
    """Its horizon, unless it is a peak or a trough. Default: the study's last."""


class Specification(NamedTuple):
    choices: dict[str, str]  # `scheme`, and each choice that applies to it, as text
    scheme: Scheme
    settings: Sampling


def expand(document: Document) -> tuple[SweepKeys, list[str], list[Specification]]:
    """The sweep's own keys, the names of its choices, and every combination of them."""
    if document.sweep is None:
        raise InputError("the study has no grid: add [sweep], with lists such as lags = [2, 4, 6].")
    with within("[sweep]"):
        own = {k: v for k, v in document.sweep.items() if k in SweepKeys.model_fields}
        keys, lists = SweepKeys(**own), {k: v for k, v in document.sweep.items() if k not in own}
        for name in keys.schemes:
            require("scheme", name, document.schemes)
        tables = {name: document.schemes[name] for name in keys.schemes or document.schemes}
        known = dict.fromkeys(key for table in tables.values() for key in _choices(table))
        for key, values in lists.items():
            require("key", key, [*known, *SweepKeys.model_fields])
            if not isinstance(values, list | tuple) or not values:
                raise InputError(f"{key} must be a list of the values to try.")
            if len({as_text(value) for value in values}) < len(values):
                raise InputError(f"{key} lists a value twice.")
        grids = {n: {k: v for k, v in lists.items() if k in _choices(t)} for n, t in tables.items()}
        total = sum(prod(map(len, grid.values())) for grid in grids.values())
        if total > MOST_SPECIFICATIONS:
            raise InputError(f"{total:,} specifications pass the limit of {MOST_SPECIFICATIONS:,}.")
    found = [each for n in tables for each in _combine(document, n, tables[n], grids[n])]
    return keys, ["scheme", *lists], found


def _choices(table: Table) -> list[str]:
    own = [key for key in scheme_type(table).model_fields if key != "var"]
    return [*VAR.model_fields, *own]


def _combine(document: Document, name: str, table: Table, grid: Table) -> Iterator[Specification]:
    own = [*scheme_type(table).model_fields, *_OVERRIDES]
    for values in product(*grid.values()):
        chosen = dict(zip(grid, values, strict=True))
        var = table.get("var", {}) | {k: v for k, v in chosen.items() if k not in own}
        changed = table | {k: v for k, v in chosen.items() if k in own} | {"var": var}
        labels = {key: as_text(value) for key, value in chosen.items()}
        with within(f"[sweep] with {', '.join(f'{k} = {v}' for k, v in labels.items())}"):
            scheme, settings, _ = document.scheme_spec(name, changed)
        yield Specification({"scheme": name, **labels}, scheme, settings)


def as_text(value: Any) -> str:
    """A choice as it appears in tables and figures."""
    if isinstance(value, dict):
        return ", ".join(f"{key}: {as_text(each)}" for key, each in value.items()) or "default"
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value)) or "none"
    return json.dumps(value) if isinstance(value, bool) else str(value)
