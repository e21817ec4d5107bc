"""`fiscalvar init`: what some files hold, and a first study of them."""

import json
import os
import re
import textwrap
import warnings
from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fiscalvar.data import datasets
from fiscalvar.data.files.joining import listed
from fiscalvar.data.files.options import File
from fiscalvar.data.files.periods import UNITS, per_year
from fiscalvar.data.online import is_online
from fiscalvar.data.outliers import suggested_dummies
from fiscalvar.data.sample import Sample
from fiscalvar.data.variables import Variable
from fiscalvar.errors import InputError
from fiscalvar.models.builtin import SCHEMES
from fiscalvar.models.recursive import Recursive
from fiscalvar.models.var.spec import VAR
from fiscalvar.study import guesses
from fiscalvar.study.survey import DATING, Paths, blank_events, survey, unreadable

type Table = dict[str, Any]

_LAGS = {1: 2, 4: 4, 12: 12}
_MEANINGS = {"tax": "tax revenue", "spending": "government spending", "gdp": "output"}
_READINGS = {
    "log": "It seems to hold levels, so its log is taken.",
    "logged": "It seems to hold natural logs already.",
    "none": "It looks like neither a level nor a natural log, so it enters as it is.",
}
_LEAST_PERIODS = 12
_NO_PROXY = "your_narrative_column"


def starter_study(paths: Paths, folder: str | os.PathLike[str], **dating: Any) -> str:
    """A study file for these data, to be saved in `folder`. Each guess is marked as one.

    What it switches on has passed the checks that `run` makes; the rest is commented out.
    """
    with warnings.catch_warnings(action="ignore"):  # `describe` and `run` raise them.
        files, frame, choices, tables, titles = survey(paths, **dating)
    variables, reasons = _variables(frame, tables, titles)
    var, sample = _var(variables, frame)
    sources = [_source(file, Path(folder)) for file in files]
    unit = UNITS[per_year(frame.index)]
    lines = [
        *_comment(
            "A first study of these data. It runs as it is, but every line marked GUESS was "
            "inferred from the names and values of the columns: check each before you quote a "
            "result."
        ),
        "",
        'title = "Fiscal multipliers"',
        "seed = 0",
        "draws = 4000",
        "",
        "[data]",
        *_comment(*(f"GUESS: {choice}" for choice in choices), *frame.attrs.get("notes", ())),
        _line("source", sources if len(sources) > 1 else sources[0]),
        *_comment("GUESS: the longest stretch in which every variable has a value."),
        _line("sample", var.sample),
        *_comment(*blank_events(frame)),
        "",
        "[variables]",
        *_comment(
            "Series in money should be real. To deflate one, or to put it per head, name those "
            'columns in its divide_by = ["deflator", "population"].',
            'To give one a name in the brief, add a label, such as label = "defence spending".',
        ),
    ]
    for name, reason in reasons.items():
        lines += _comment(f"GUESS: {reason}")
        lines += [_line(name, variables[name])] if name in variables else []
    lines += [
        "",
        "[var]",
        *_comment(
            f'GUESS: lags reach back {var.lags} {unit}s, with no trend. lags = "aic" lets the data '
            'choose; trend may also be "linear" or "quadratic".'
        ),
        _line("lags", var.lags),
        'trend = "constant"',
        *_comment(*(f"Warning: {flag}" for flag in sample.flags)),
        *_dummies(sample),
        "",
        "[responses]",
        _line("horizon", max(5 * per_year(frame.index), 10)),
        *_multiplier(sample),
        *_schemes(var, frame),
    ]
    return "\n".join(lines) + "\n"


def _source(file: File, folder: Path) -> str | Table:
    """A source as a study file in `folder` names it."""
    keys = {key: value for key in ("sheet", *DATING) if (value := getattr(file, key))}
    if file.path in datasets.NAMES or is_online(file.path):
        return {"path": file.path, **keys} if keys else file.path
    target = Path(file.path).expanduser()
    target = target.parent.resolve() / target.name
    try:
        path = Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        path = target.as_posix()
    if path.startswith(("~", "../../../")) or path in datasets.NAMES:
        path = target.as_posix()
    return {"path": path, **keys} if keys else path


def _variables(
    frame: pd.DataFrame, tables: guesses.Tables, titles: Mapping[str, str]
) -> tuple[dict[str, Table], dict[str, str]]:
    """The variables, and why each was chosen. A column is taken only if the VAR still fits."""
    usable = frame.loc[
        :,
        [
            name not in frame.attrs.get("unreadable", {})
            and frame[name].nunique() > 2
            and not guesses.is_events(frame[name])
            for name in frame.columns
        ],
    ]
    chosen: dict[str, Table] = {}
    reasons = {}
    faults = []

    def add(name: str, keys: Table) -> bool:
        try:
            _var(chosen | {name: keys}, frame)
        except InputError as error:
            faults.append(error)
            return False
        chosen[name] = keys
        return True

    indexes = guesses.price_indexes(usable, tables, titles)
    money = usable.drop(columns=indexes)
    roles, deflator = guesses.roles(money, tables), guesses.deflator(usable, tables, indexes)
    in_current_prices = guesses.nominal(usable, roles, titles, deflator)
    parts = guesses.parts_of_spending(money, tables)
    for role, columns in roles.items():
        for column in columns:
            transform = guesses.transform(role, frame[column])
            nominal = column in in_current_prices
            deflated = (
                {"divide_by": [deflator]} if nominal and deflator and transform == "log" else {}
            )
            rival = guesses.other_output(usable, tables, roles.get("gdp", []), column)
            if rival and role != "gdp" and not deflated:
                reasons[role] = (
                    f"{column!r} is left out: it stands beside {rival!r}, and so may be in other "
                    f"prices or units than {roles['gdp'][0]!r}."
                )
            elif add(role, {"column": column, "transform": transform, **deflated}):
                others = _distinct(frame, [column, *columns])[1:]
                part = "a part of " if column in parts else ""
                reasons[role] = f"by its name, {column!r} is {part}{_MEANINGS[role]}. "
                reasons[role] += _READINGS[transform]
                if nominal:
                    mend = f"is divided by {deflator!r}" if deflated else "needs a deflator"
                    reasons[role] += f" It seems to be nominal, and {mend}."
                reasons[role] += f" It could also be {listed(others)}." if others else ""
                if role == "spending" and parts and not part:
                    narrower = listed(_distinct(frame, parts))
                    reasons[role] += f" For a part of it, change the column to one of {narrower}."
                break
    wanted = 3 if len(chosen) < 2 else 0
    for column in usable.columns:
        if len(chosen) >= wanted:
            break
        name = re.sub(r"[^a-z0-9]+", "_", column.lower())[:30].strip("_") or "series"
        while name in chosen or name in _MEANINGS:
            name += "_2"
        if all(keys["column"] != column for keys in chosen.values()) and add(
            name, {"column": column, "transform": "none"}
        ):
            reasons[name] = (
                f"{column!r} is here only because it comes early in the data, and enters as it "
                'is. Put your own choice in its place, with transform = "log" for a level.'
            )
    if not chosen:
        cause = [*unreadable(frame), *faults, "every series is constant or mostly zero."][0]
        raise InputError(f"these data give no variable for a VAR: {cause}")
    return chosen, reasons


def _distinct(frame: pd.DataFrame, columns: list[str]) -> list[str]:
    """Without those that repeat the values of an earlier one."""
    return list(frame[columns].T.drop_duplicates().index)


def _var(variables: Mapping[str, Table], frame: pd.DataFrame) -> tuple[VAR, Sample]:
    """The VAR on the longest complete stretch, with the usual lags or as many as it can bear."""
    used = [c for keys in variables.values() for c in (keys["column"], *keys.get("divide_by", ()))]
    run = guesses.longest_run(frame[used])
    if len(run) < _LEAST_PERIODS:
        raise InputError(
            f"only {len(run)} periods in a row have values, and a VAR needs at least "
            f"{_LEAST_PERIODS}. Give a longer span of data."
        )
    lags = min(_LAGS[per_year(frame.index)], max(1, len(run) // (4 * len(variables))))
    specs = {name: Variable(**keys) for name, keys in variables.items()}
    var = VAR(specs, lags=lags, sample=(str(run[0]), str(run[-1])))
    return var, Recursive(var).prepare(frame)


def _dummies(sample: Sample) -> list[str]:
    if flagged := suggested_dummies(sample):
        offer = "To give each of these outliers a dummy of its own, switch on the next line."
        return [*_comment(offer), f"# {_line('dummies', flagged)}"]
    return [f"# To give a period a dummy of its own: {_line('dummies', [str(sample.periods[-1])])}"]


def _instrument(names: Container[str]) -> str:
    return "spending" if "spending" in names and "tax" not in names else "tax"


def _multiplier(sample: Sample) -> Iterator[str]:
    instrument = _instrument(sample.names)
    keys: Table = {"instrument": instrument, "output": "gdp", "cut": instrument == "tax"}
    keys |= {"kind": "cumulative"} if instrument == "spending" else {}
    pair = (instrument, "gdp")
    if all(name in sample.names and sample.variables[name].is_log for name in pair):
        ratio = np.exp((sample.level(instrument) - sample.level("gdp")) / 100)
        if guesses.is_share(ratio):
            yield from _section(
                "multiplier",
                keys,
                f"GUESS: {instrument} and gdp are in the same units and prices, so that "
                f"{instrument} averages {ratio.mean():.3f} of gdp. The multiplier is divided by "
                "that share, which each run takes from the columns above. To fix it instead, add "
                "share = the right fraction.",
            )
            if instrument == "tax" and "spending" in sample.names:
                yield from _comment(
                    'For spending, write instrument = "spending", cut = false and '
                    'kind = "cumulative", which allows for spending that builds up slowly.'
                )
            return
        why = f"{instrument} runs from {ratio.min():.3g} to {ratio.max():.3g} times gdp, so the "
        why += "two may be in different units, as when only one is divided by an index of base 100."
    else:
        why = "a multiplier needs output, and revenue or spending, as logs."
    yield from _section(
        "multiplier",
        keys | {"share": 0.2},
        f"Switched off: {why} Name the two variables, and replace the share below by the "
        "instrument's share of output.",
        on=False,
    )


def _schemes(var: VAR, frame: pd.DataFrame) -> Iterator[str]:
    """The schemes that these variables allow, and the others as examples."""
    proxies = guesses.tax_proxies(frame)
    others = f" It could also be {listed(proxies[1:])}." if proxies[1:] else ""
    proxy = proxies[0] if proxies else _NO_PROXY
    candidates: dict[str, tuple[Table, str]] = {
        "proxy": (
            {"proxies": {"tax": proxy}},
            f"{proxy!r}, being mostly zero, measures unexpected changes in tax policy.{others}",
        ),
        "blanchard_perotti": (
            {"tax": "tax", "spending": "spending", "output": "gdp", "elasticity": 2.08},
            "2.08 is Blanchard and Perotti's output elasticity of US net taxes. The multiplier "
            "rises with it, so put in the one for your country and your taxes.",
        ),
    }
    used = False
    for name, (keys, guess) in candidates.items():
        try:
            SCHEMES[name](var, **keys).prepare(frame)
            if not all(var.variables[each].is_log for each in var.variables):
                raise InputError("its variables should be logs.")
        except InputError as error:
            why = str(error).partition(" Known: ")[0].partition(" Did you mean")[0]
            if _NO_PROXY in why:
                why = f"no column looks like a narrative tax series. Put yours for {_NO_PROXY}."
            why = re.sub(r"^unknown variable ('\w+')\.", r"it needs \1 under [variables].", why)
            note = f"Switched off: {why}"
            yield from _section(f"schemes.{name}", {"type": name, **keys}, note, on=False)
        else:
            used = True
            yield from _section(f"schemes.{name}", {"type": name, **keys}, f"GUESS: {guess}")
    order = sorted(var.variables, key=lambda name: name != "spending")
    note = "no variable reacts within the period to the shocks of those after it."
    yield from _section(
        "schemes.recursive",
        {"type": "recursive", "order": order},
        f"Another scheme to compare: {note}" if used else f"GUESS: {note}",
        on=not used,
    )
    instrument = _instrument(var.variables)
    cycle = ["gdp", "tax"] if instrument == "tax" else ["gdp"]
    yield from _section(
        "schemes.signs",
        {
            "type": "sign",
            "method": "rejection",
            "shocks.business_cycle": {"positive": cycle, "periods": 4},
            f"shocks.{instrument}": {"positive": [instrument], "periods": 4},
        },
        "Another scheme to compare: sign restrictions, after Mountford and Uhlig.",
        on=False,
    )


def _section(name: str, keys: Table, note: str, *, on: bool = True) -> list[str]:
    body = [f"[{name}]", *(_line(key, value) for key, value in keys.items())]
    return ["", *_comment(note), *(line if on else f"# {line}" for line in body)]


def _comment(*paragraphs: str) -> list[str]:
    printable = ("".join(c if c.isprintable() else " " for c in each) for each in paragraphs)
    return [f"# {line}" for each in printable for line in textwrap.wrap(each, 96)]


def _line(key: str, value: Any) -> str:
    return f"{key} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_line(key, each) for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
