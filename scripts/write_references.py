"""Write the study-file and Python references from the specifications and docstrings."""

import ast
import inspect
import json
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

import fiscalvar as fv
from fiscalvar._api import _MEMBERS
from fiscalvar._spec import Spec
from fiscalvar.data.roles import Roles
from fiscalvar.data.source import Data
from fiscalvar.fit.registry import EVIDENCE, is_built_in
from fiscalvar.models.builtin import SCHEMES
from fiscalvar.responses.baseline import Baseline
from fiscalvar.responses.policy import Measure
from fiscalvar.study.document import (
    AnswerKeys,
    Document,
    ForecastKeys,
    PanelKeys,
    Pool,
    Responses,
    SchemeKeys,
)
from fiscalvar.study.grid import SweepKeys
from scripts.pages import markdown

DOCS = Path(__file__).parents[1] / "docs"
GENERATED = "<!-- Written by `make docs`: change the docstrings, not this page. -->"

# Each table of a study file: its heading, its specification, and keys that are set elsewhere.
TABLES: list[tuple[str, type[Spec], tuple[str, ...]]] = [
    ("Top level", Document, ()),
    ("`[data]`", Data, ()),
    ("A variable in `[variables]`", fv.Variable, ()),
    ("`[var]`", fv.VAR, ("variables", "sample")),
    ("`[roles]`", Roles, ()),
    ("`[responses]`", Responses, ()),
    ("`[multiplier]`", fv.Multiplier, ()),
    ("`[scenarios.NAME]`", fv.Scenario, ("name",)),
    ("`[derived.NAME]`", fv.Derived, ()),
    ("`[forecast]`", ForecastKeys, ()),
    ("`[policies.NAME]`", fv.Policy, ()),
    ("A measure in `[policies.NAME.measures]`", Measure, ()),
    ("A policy's `baseline`", Baseline, ()),
    ("`[answer]`", AnswerKeys, ()),
    ("`[pool]`", Pool, ()),
    ("`[panel]`", PanelKeys, ()),
    ("`[sweep]`", SweepKeys, ()),
    ("`[schemes.NAME]`", SchemeKeys, ()),
]


class Row(NamedTuple):
    key: str
    default: str
    meaning: str


def descriptions(spec: type[Spec]) -> dict[str, str]:
    """The string under each field, in the order in which the class and then its bases give them."""
    found: dict[str, str] = {}
    for kind in spec.__mro__:
        if kind.__module__.startswith("fiscalvar."):
            body = ast.parse(inspect.getsource(kind)).body[0].body
            for field, text in pairwise(body):
                if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                    found.setdefault(field.target.id, " ".join(text.value.value.split()))
    return found


def parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for each in get_args(annotation):
        yield from parts(each)


def specs_in(annotation: Any) -> list[type[Spec]]:
    return [e for e in parts(annotation) if isinstance(e, type) and issubclass(e, Spec)]


def key_rows(spec: type[Spec], skipped: tuple[str, ...], headings: dict[type, str]) -> list[Row]:
    texts, rows = descriptions(spec), []
    if missing := set(spec.model_fields) - {*texts, *skipped}:
        raise ValueError(f"{spec.__name__} does not describe {sorted(missing)}")
    for name, text in texts.items():
        if name in skipped or name not in spec.model_fields:
            continue
        field = spec.model_fields[name]
        default = "required" if field.is_required() else ""
        if isinstance(field.default, str | int | float | tuple) and field.default != ():
            default = f"`{json.dumps(field.default)}`"
        choices = [each for each in parts(field.annotation) if get_origin(each) is Literal]
        words = dict.fromkeys(word for each in choices for word in get_args(each))
        if any(f"`{word}`" not in text and f'"{word}"' not in text for word in words):
            text += f" Takes {', '.join(f'`{word}`' for word in words)}."
        for inner in dict.fromkeys(specs_in(field.annotation)):
            heading = headings.setdefault(inner, f"{inner.__name__} table")
            text += f" See [{heading}](#{anchor(heading)})."
        rows.append(Row(f"`{name}`", default, text))
    return rows


def key_table(heading: str, rows: list[Row], described: dict[Row, str]) -> Iterator[str]:
    """The keys that no earlier table describes, then links to the others.

    `described` has the heading under which each row stands, and gains these.
    """
    by_heading: dict[str, list[Row]] = {}
    for row in rows:
        by_heading.setdefault(described.setdefault(row, heading), []).append(row)
    if own := by_heading.pop(heading, None):
        yield markdown(["Key", "Default", "Meaning"], own)
    for other, shared in by_heading.items():
        keys = (row.key + " (required)" * (row.default == "required") for row in shared)
        yield f"As in [{other}](#{anchor(other)}): {', '.join(keys)}."


def anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def all_tables() -> list[tuple[str, type[Spec], tuple[str, ...]]]:
    ours = {k: v for k, v in sorted(SCHEMES.items()) if is_built_in(v) and k[0] != "_"}
    # A key is described where it first stands, so the scheme that lends most comes first.
    ours = {"proxy": ours["proxy"]} | ours
    elsewhere = ("var", *fv.Scheme.model_fields)
    schemes = [(f'`type = "{name}"`', kind, elsewhere) for name, kind in ours.items()]
    pieces = [(f'Evidence of `type = "{k}"`', v, ()) for k, v in EVIDENCE.items() if is_built_in(v)]
    return TABLES + schemes + pieces


def study_file(headings: dict[type, str]) -> str:
    lines = [
        "# Study-file reference",
        GENERATED,
        "A study file is TOML. Its tables become the objects of the [Python reference](python.md), "
        "which take the same keys. An unknown key is an error. One name may stand for a list of "
        "one. [From your file to a report](getting-started.md) has a whole example.",
    ]
    tables = all_tables()
    headings |= {spec: heading for heading, spec, _ in tables}
    skipped = {spec: keys for _, spec, keys in tables}
    described: dict[Row, str] = {}
    done = 0
    while done < len(headings):  # A table may bring in tables of its own.
        spec = list(headings)[done]
        lines += [f"## {headings[spec]}", inspect.getdoc(spec) or ""]
        rows = key_rows(spec, skipped.get(spec, ()), headings)
        if spec is SchemeKeys:
            rows += key_rows(fv.Scheme, ("var",), headings)
        lines += key_table(headings[spec], rows, described)
        done += 1
    return "\n\n".join(lines) + "\n"


def signature(function: Any) -> str:
    own = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    bare = [p.replace(annotation=p.empty) for p in own if p.name not in ("self", "cls")]
    return str(inspect.Signature(bare)).replace("<factory>", "{}")


def members(kind: type, shown: set[Any]) -> Iterator[str]:
    """The public members of a class that are not yet `shown`, which gains them."""
    owner = "spec" if kind is Spec else kind.__name__
    for base in kind.__mro__:
        for name, member in vars(base).items() if base.__module__.startswith("fiscalvar") else ():
            if name not in _MEMBERS.get(base.__name__, "").split() or id(member) in shown:
                continue
            if isinstance(member, property | cached_property):
                head = name
            elif inspect.isfunction(member) or isinstance(member, classmethod):
                head = name + signature(getattr(kind, name))
            else:
                continue
            shown.add(id(member))
            yield f"### `{owner}.{name}`"
            yield from [f"`{head}`"] if head != name else []
            yield inspect.getdoc(getattr(kind, name)) or ""


def place(name: str) -> tuple[bool, bool, int, str]:
    """Classes, then functions, then errors. The bases of the schemes lead, with what all share."""
    thing = getattr(fv, name)
    bases = [kind.__name__ for kind in reversed(fv.ConjugateScheme.__mro__)]
    error = isinstance(thing, type) and issubclass(thing, Exception)
    return error, name[0].islower(), bases.index(name) if name in bases else len(bases), name


def python(headings: dict[type, str]) -> str:
    shown: set[Any] = set()
    lines = [
        "# Python reference",
        GENERATED,
        "`import fiscalvar as fv` gives the names below. They are the public interface, and later "
        "releases keep them. All else is private, submodules and members not listed here too.",
        "## Every specification",
        "Specifications are frozen and hold no data. A key that takes a table in a study file "
        "takes a dictionary here.",
        *members(Spec, shown),
    ]
    for name in sorted(fv.__all__, key=place):
        thing = getattr(fv, name)
        call, keys = "", []
        if isinstance(thing, type) and issubclass(thing, Spec):
            first = [k for k, field in thing.model_fields.items() if field.kw_only is False]
            call = f"({', '.join([*first, '**keys'])})"
            if heading := headings.get(thing):
                keys = [f"Keys: [{heading}](study-file.md#{anchor(heading)})."]
        elif not (isinstance(thing, type) and issubclass(thing, (Exception, fv.Fit, fv.PanelFit))):
            call = signature(thing)
        lines += [f"## `{name}`", *([f"`fv.{name}{call}`"] if call else []), inspect.getdoc(thing)]
        lines += [*keys, *(members(thing, shown) if isinstance(thing, type) else ())]
    return "\n\n".join(line.rstrip() for line in lines) + "\n"


def pages() -> dict[str, str]:
    headings: dict[type, str] = {}
    return {"study-file.md": study_file(headings), "python.md": python(headings)}


if __name__ == "__main__":
    for page, content in pages().items():
        (DOCS / page).write_text(content, "utf-8")
