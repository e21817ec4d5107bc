"""Write the study-file and Python references from the specifications and docstrings."""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import fiscalvar as fv
from fiscalvar._api import _MEMBERS
from fiscalvar._spec import Spec
from fiscalvar.data.source import Data
from fiscalvar.models.builtin import SCHEMES
from fiscalvar.study.document import Document, Pool, Responses, SchemeKeys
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
    ("`[responses]`", Responses, ()),
    ("`[multiplier]`", fv.Multiplier, ()),
    ("`[scenarios.NAME]`", fv.Scenario, ("name",)),
    ("`[derived.NAME]`", fv.Derived, ()),
    ("`[pool]`", Pool, ()),
    ("`[sweep]`", SweepKeys, ()),
    ("`[schemes.NAME]`", SchemeKeys, ()),
]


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


def key_table(spec: type[Spec], skipped: tuple[str, ...], headings: dict[type, str]) -> str:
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
        rows.append([f"`{name}`", default, text])
    return markdown(["Key", "Default", "Meaning"], rows)


def anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def all_tables() -> list[tuple[str, type[Spec], tuple[str, ...]]]:
    ours = {k: v for k, v in sorted(SCHEMES.items()) if v.built_in()}
    return TABLES + [(f'`type = "{name}"`', kind, ("var",)) for name, kind in ours.items()]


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
    done = 0
    while done < len(headings):  # A table may bring in tables of its own.
        spec = list(headings)[done]
        lines += [f"## {headings[spec]}", inspect.getdoc(spec) or ""]
        lines.append(key_table(spec, skipped.get(spec, ()), headings))
        done += 1
    return "\n\n".join(lines) + "\n"


def signature(function: Any) -> str:
    own = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    bare = [p.replace(annotation=p.empty) for p in own if p.name not in ("self", "cls")]
    return str(inspect.Signature(bare)).replace("<factory>", "{}")


def members(kind: type, shown: set[Any]) -> Iterator[str]:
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
            yield f"- `{head}`\n\n" + textwrap.indent(
                inspect.getdoc(getattr(kind, name)) or "", "  "
            )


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
    for name in sorted(fv.__all__, key=lambda name: (name[0].islower(), name)):
        thing = getattr(fv, name)
        call, keys = "", []
        if isinstance(thing, type) and issubclass(thing, Spec):
            first = [k for k, field in thing.model_fields.items() if field.kw_only is False]
            call = f"({', '.join([*first, '**keys'])})"
            if heading := headings.get(thing):
                keys = [f"Keys: [{heading}](study-file.md#{anchor(heading)})."]
        elif thing is not fv.Fit and not (isinstance(thing, type) and issubclass(thing, Exception)):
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
