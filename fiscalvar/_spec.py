"""The base of every specification: frozen, free of data, and strict about its keys."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from html import escape
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from fiscalvar.errors import InputError


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


Whole = Annotated[int, BeforeValidator(_not_boolean)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
# One name may stand for a list of one.
Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
# A period as the user wrote it; it is parsed once the frequency of the data is known.
Date = Annotated[str, BeforeValidator(lambda v: v if isinstance(v, list | dict) else str(v))]
Span = tuple[Date, Date]


class Spec(BaseModel):
    """A frozen specification. Fields declared with `kw_only=False` may be given by position.

    Document a field with a string under it: the study-file reference is generated from those.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, *args: Any, **keys: Any) -> None:
        fields = type(self).model_fields
        positional = [name for name, field in fields.items() if field.kw_only is False]
        if len(args) > len(positional):
            raise TypeError(f"{type(self).__name__} takes {len(positional)} positional arguments")
        for name, value in zip(positional, args, strict=False):
            if name in keys:
                raise TypeError(f"{type(self).__name__} got {name!r} twice")
            keys[name] = value
        for key in keys:
            require("key", key, fields)
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked as a new specification is."""
        kept = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**kept | changes)

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        for name, field in type(self).model_fields.items():
            if getattr(self, name) != field.get_default(call_default_factory=True):
                yield name, getattr(self, name)

    def __str__(self) -> str:
        return repr(self)


def html_table(title: str, rows: Iterable[tuple[str, object]]) -> str:
    """A table of names and values for a notebook. No text is taken for markup or mathematics."""
    cell = 'style="text-align: left; vertical-align: top; white-space: pre-wrap; padding: 2px 8px"'
    body = "".join(
        f"<tr><th {cell}>{escape(name)}</th><td {cell}>{escape(_readable(value))}</td></tr>"
        for name, value in rows
    )
    return (
        '<table class="tex2jax_ignore mathjax_ignore" style="table-layout: auto">'
        f'<thead><tr><th colspan="2" {cell}>{escape(title)}</th></tr></thead>'
        f"<tbody>{body}</tbody></table>"
    )


def _readable(value: object) -> str:
    if isinstance(value, Mapping):
        return "\n".join(f"{name}: {_readable(each)}" for name, each in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_readable, value))
    if isinstance(value, Spec) and (keys := list(value.__repr_args__())):
        return "; ".join(f"{name} = {_readable(each)}" for name, each in keys)
    return str(value)


def _explain(error: ValidationError) -> str:
    """One sentence for the first faulty key. A union's branches report on the same key."""

    def place(location: tuple[int | str, ...]) -> str:
        # Pydantic puts the names of a union's branches among the keys.
        keys = [str(part) for part in location if isinstance(part, str)]
        branch = ("int", "float", "str", "bool", "constrained-int", "constrained-float")
        return ".".join(
            key for i, key in enumerate(keys) if i == 0 or not ("[" in key or key in branch)
        )

    faults = error.errors()
    ours = [fault for fault in faults if fault["type"] == "value_error"]
    # The branch that the value has the shape of is the one whose fault lies deepest.
    same_key = [fault for fault in faults if fault["loc"][:1] == faults[0]["loc"][:1]]
    first = ours[0] if ours else max(same_key, key=lambda fault: len(fault["loc"]))
    where = place(first["loc"])
    if first["type"] == "value_error":
        text = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        if isinstance(first["loc"][-1], int):
            return f"{where}: too few values in {first['input']!r}"
        return f"the key {where!r} is required"
    else:
        wanted = dict.fromkeys(
            fault["msg"].removeprefix("Input should be ")
            for fault in faults
            if place(fault["loc"]) == where
        )
        lead = "should be " if first["msg"].startswith("Input should be ") else ""
        text = f"{lead}{' or '.join(wanted)}, not {first['input']!r}"
        text = text.replace("a valid tuple", "a list").replace("a valid dictionary", "a table")
    return f"{where}: {text}" if where else text


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest of them."""
    names = [str(each) for each in known]
    folded = {each.casefold(): each for each in names}
    nearest = difflib.get_close_matches(str(name).strip().casefold(), folded, n=1, cutoff=0.5)
    message = f"unknown {kind} {name!r}."
    if nearest:
        message += f" Did you mean {folded[nearest[0]]!r}?"
    if names:
        more = f" and {len(names) - 20} more" if len(names) > 20 else ""
        message += f" Known: {', '.join(names[:20])}{more}."
    return InputError(message)


def require(kind: str, name: object, known: Iterable[object]) -> None:
    """Raise the error of `unknown` unless `name` is among `known`."""
    names = list(known)
    if name not in names:
        raise unknown(kind, name, names)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` before the message of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
