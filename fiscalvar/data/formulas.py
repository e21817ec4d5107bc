"""New columns from formulas such as "100 * diff(log(gdp))". They are parsed, never executed."""

import ast
import operator
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fiscalvar._spec import require
from fiscalvar.data.files.frames import column, resolve
from fiscalvar.errors import DataWarning, InputError

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_POINTWISE = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
# These take a number of periods, with its default if it has one.
_OVER_TIME: dict[str, tuple[Callable[[pd.Series, int], pd.Series], int | None]] = {
    "lag": (lambda x, n: x.shift(n), 1),
    "lead": (lambda x, n: x.shift(-n), 1),
    "diff": (lambda x, n: x.diff(n), 1),
    "moving_average": (lambda x, n: _moving_sum(x, n) / n, None),
    "moving_sum": (lambda x, n: _moving_sum(x, n), None),
}
_FUNCTIONS = (*_POINTWISE, *_OVER_TIME, "cumulative_sum", "fill")
_QUOTED = re.compile(r"""(`[^`]*`|'[^']*'|"[^"]*")""")
_LONGEST = 2000
_HELP = "Use columns, numbers, + - * / ^ and brackets, and put a name with spaces in `backticks`."


def _moving_sum(x: pd.Series, n: int) -> pd.Series:
    # A rolling window would leave rounding error where a proxy must be exactly zero.
    return sum((x.shift(lag) for lag in range(1, n)), start=x)


def _cumulative_sum(x: pd.Series) -> pd.Series:
    """The running sum from the first value. After a hole the level is unknown."""
    return x[x.notna().cummax()].cumsum(skipna=False).reindex(x.index)


def evaluate(formula: str, frame: pd.DataFrame) -> pd.Series:
    """The formula's value in each period; missing wherever a term is."""
    if formula.strip() in frame.columns:
        return column(frame, formula.strip())
    try:
        return _value(_parse(formula), frame)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise InputError(f"cannot read the formula {formula!r}. {_HELP}") from None


def summed_columns(formula: str, frame: pd.DataFrame) -> list[str]:
    """The columns of a valid formula that only adds and subtracts columns; else none."""
    if formula.strip() in frame.columns:
        return [formula.strip()]
    names = []
    for node in ast.walk(_parse(formula)):
        match node:
            case ast.Name(id=name) | ast.Constant(value=str(name)):
                names.append(name)
            case ast.BinOp() | ast.UnaryOp() | ast.Add() | ast.Sub() | ast.USub() | ast.Load():
                pass
            case _:
                return []
    return [resolve(frame, name) for name in names]


def _parse(formula: str) -> ast.expr:
    if len(formula) > _LONGEST:
        raise InputError(f"the formula is over {_LONGEST} characters long. Build it in steps.")
    text = "".join(
        repr(piece[1:-1])
        if odd % 2
        else re.sub(r"\s", " ", piece).replace("^", "**").replace("−", "-")
        for odd, piece in enumerate(_QUOTED.split(formula))
    )
    if "#" in _QUOTED.sub("", formula):  # Python would drop the rest as a comment.
        raise SyntaxError
    with warnings.catch_warnings(action="ignore"):
        return ast.parse(text.strip(), mode="eval").body


def _value(node: ast.expr, frame: pd.DataFrame) -> pd.Series:
    match node:
        case ast.Name(id=name) | ast.Constant(value=str(name)):
            return column(frame, name)
        case ast.Attribute(value=ast.Name() | ast.Attribute()):
            return column(frame, ast.unparse(node))
        case ast.Constant(value=int(number) | float(number)) if np.isfinite(float(number)):
            return pd.Series(float(number), index=frame.index)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _value(operand, frame) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _apply(node, _OPERATORS[type(op)], _value(left, frame), _value(right, frame))
        case ast.Compare(left=left, ops=[test], comparators=[right]) if type(test) in _OPERATORS:
            return _apply(node, _OPERATORS[type(test)], _value(left, frame), _value(right, frame))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(node, name, arguments, frame)
    raise InputError(f"{ast.unparse(node)!r} is not allowed in a formula. {_HELP}")


def _call(node: ast.expr, name: str, arguments: list[ast.expr], frame: pd.DataFrame) -> pd.Series:
    name = "log" if name.lower() == "ln" else name.lower()
    require("function", name, _FUNCTIONS)
    if name in (*_POINTWISE, "cumulative_sum"):
        if len(arguments) != 1:
            raise InputError(f"{name} takes one series, as in {name}(gdp).")
        x = _value(arguments[0], frame)
        return _apply(node, _POINTWISE[name], x) if name in _POINTWISE else _cumulative_sum(x)
    if name == "fill":
        if len(arguments) != 2:
            raise InputError(
                "fill takes a series and what replaces its gaps, as in fill(shock, 0)."
            )
        return _value(arguments[0], frame).fillna(_value(arguments[1], frame))
    function, periods = _OVER_TIME[name]
    longest = max(len(frame), 48)  # One country of a panel may be shorter than a usual lag.
    match arguments:
        case [series] if periods:
            return function(_value(series, frame), periods)
        case [series, ast.Constant(value=int(periods))] if 0 < periods <= longest:
            return function(_value(series, frame), periods)
    raise InputError(
        f"{name} takes a series and a whole number of periods from 1 to {longest}, "
        f"as in {name}(gdp, 4)."
    )


def _apply(node: ast.expr, function: Callable[..., Any], *terms: pd.Series) -> pd.Series:
    arrays = [term.to_numpy() for term in terms]
    with np.errstate(all="ignore"):
        values = np.asarray(function(*arrays), dtype=float)
    given = ~np.isnan(arrays).any(axis=0)
    undefined = terms[0].index[given & ~np.isfinite(values)]
    if len(undefined):
        more = f" and {len(undefined) - 1} more periods" if len(undefined) > 1 else ""
        fact = f"{ast.unparse(node)} is undefined in {undefined[0]}{more}"
        if len(undefined) == given.sum():
            raise InputError(f"{fact}. Look for a division by zero, or the log of a log.")
        warnings.warn(f"{fact}, where it is left missing.", DataWarning, stacklevel=2)
    return pd.Series(np.where(given & np.isfinite(values), values, np.nan), index=terms[0].index)
