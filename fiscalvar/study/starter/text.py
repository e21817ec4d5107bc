"""The lines of a study file."""

import json
import textwrap
from typing import Any

type Table = dict[str, Any]


def section(name: str, keys: Table, note: str, *, on: bool = True) -> list[str]:
    """A table under its comment. One that is not `on` is commented out."""
    body = [f"[{name}]", *(line(key, value) for key, value in keys.items())]
    return ["", *comment(note), *(each if on else f"# {each}" for each in body)]


def comment(*paragraphs: str) -> list[str]:
    printable = ("".join(c if c.isprintable() else " " for c in each) for each in paragraphs)
    return [f"# {row}" for each in printable for row in textwrap.wrap(each, 96)]


def line(key: str, value: Any) -> str:
    return f"{key} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        bare = {key: key.isascii() and key.isidentifier() for key in value}
        pairs = (line(key if bare[key] else _toml(key), each) for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
