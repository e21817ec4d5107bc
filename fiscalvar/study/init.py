"""`fiscalvar init`: a first study of some files, with each guess marked as one."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from fiscalvar.data import datasets
from fiscalvar.data.files.options import File
from fiscalvar.data.files.periods import UNITS, per_year
from fiscalvar.data.online import is_online
from fiscalvar.data.outliers import suggested_dummies
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import as_ranges
from fiscalvar.errors import FiscalvarWarning, InputError, UnitsWarning
from fiscalvar.models.panel.panel import Panel
from fiscalvar.models.recursive import Recursive
from fiscalvar.models.var.spec import VAR
from fiscalvar.study.starter import guesses
from fiscalvar.study.starter.accounts import from_accounts
from fiscalvar.study.starter.by_name import by_name
from fiscalvar.study.starter.choice import Choice, first_var, settle_periods
from fiscalvar.study.starter.questions import multipliers
from fiscalvar.study.starter.schemes import Elasticity, Offer, offers
from fiscalvar.study.starter.text import Table, comment, line, section
from fiscalvar.study.survey import DATING, Paths, Survey, blank_events, survey


def starter_study(paths: Paths, folder: str | os.PathLike[str], **reading: Any) -> str:
    """A study file for these data, to be saved in `folder`. `reading` is as for `survey`.

    What it switches on has passed the checks that `run` makes; the rest is commented out. What
    only the user can mend is also raised as a warning.
    """
    with warnings.catch_warnings(action="ignore"):  # `describe` and `run` raise them.
        found = survey(paths, **reading)
        choice = _choice(found)
    frame = choice.extended(found.frame)
    var, sample, reasons = _reduced_form(choice, frame, pooled=found.panel is not None)
    sources = [file.path for file in found.files]
    american = not found.panel and guesses.is_american(found.country, sources, found.titles)
    gross = choice.accounts and "net" not in choice.variables.get("tax", {}).get("label", "")
    elasticity = Elasticity.of(american=american, gross=gross)
    schemes = offers(var, frame, elasticity)
    lines = [
        *comment(
            "A first study of these data. It runs as it is, but every line marked GUESS was "
            "inferred from the names and values of the columns: check each before you quote a "
            "result."
        ),
        "",
        'title = "Fiscal multipliers"',
        "seed = 0",
        "draws = 4000",
        *_data(found, choice, var, Path(folder)),
        *_panel(found, schemes),
        *_variables(choice),
        *_currency(choice, found, american=american),
        "",
        "[var]",
        *reasons,
        *comment(*(f"Warning: {flag}" for flag in sample.flags)),
        *_dummies(sample, var),
        "",
        "[responses]",
        line("horizon", max(5 * per_year(frame.index), 10)),
        *multipliers(sample, both=choice.accounts),
    ]
    for offer in schemes:
        lines += section(f"schemes.{offer.name}", offer.keys, offer.note, on=bool(offer.scheme))
    for flag in sample.flags:
        if isinstance(flag, UnitsWarning):
            warnings.warn(flag, stacklevel=2)
    if not elasticity.known and any(e.scheme and "elasticity" in str(e.keys) for e in schemes):
        warnings.warn(f"In this study {elasticity.note}", FiscalvarWarning, stacklevel=2)
    return "\n".join(lines) + "\n"


def _choice(found: Survey) -> Choice:
    """The items of the national accounts if they make a VAR, and else columns by their names."""
    with suppress(InputError):
        if choice := from_accounts(found.frame):
            settle_periods(choice, choice.extended(found.frame))
            return choice
    choice = by_name(found.frame, found.tables, found.titles)
    settle_periods(choice, found.frame)
    return choice


def _reduced_form(
    choice: Choice, frame: pd.DataFrame, *, pooled: bool
) -> tuple[VAR, Sample, list[str]]:
    """The VAR, its sample, and the lines of `[var]`."""
    var, sample = first_var(choice.variables, frame)
    lines = [
        *comment(
            f"GUESS: lags reach back {var.lags} {UNITS[per_year(frame.index)]}s, with no trend. "
            'lags = "aic" lets the data choose; trend may also be "linear" or "quadratic".'
        ),
        line("lags", var.lags),
        'trend = "constant"',
    ]
    wanted: list[tuple[str, Any, str]] = []
    if any("Set seasonal = true" in str(flag) for flag in sample.flags):
        wanted.append(("seasonal", True, "the data are not seasonally adjusted."))
    if 2020 in sample.periods.year:
        why = "the sample includes 2020, whose swings would otherwise decide the estimates."
        year = sample.periods[sample.periods.year == 2020]
        shadow = as_ranges(
            sample.periods.intersection(pd.period_range(year[0], year[-1] + sample.lags))
        )
        dummies = f"{why} Pooled countries have Gaussian errors, so it and its lags get dummies."
        wanted.append(("dummies", shadow, dummies) if pooled else ("errors", "student", why))
    for key, value, why in wanted:
        with suppress(InputError):  # The sample may be too short for more regressors.
            changed = var.replace(**{key: value})
            var, sample = changed, Recursive(changed).prepare(frame)
            lines += [*comment(f"GUESS: {why}"), line(key, value)]
    return var, sample, lines


def _data(found: Survey, choice: Choice, var: VAR, folder: Path) -> Iterator[str]:
    sources = [_source(file, folder) for file in found.files]
    yield from ("", "[data]")
    yield from comment(*(f"GUESS: {each}" for each in found.choices), *found.notes)
    yield line("source", sources if len(sources) > 1 else sources[0])
    if found.panel is None:
        yield from comment("GUESS: the longest stretch in which every variable has a value.")
        yield line("sample", var.sample)
    elif found.panel.where:
        yield line("where", _plain(found.panel.where))
    yield from comment(*blank_events(found.frame))
    if choice.columns:
        yield from section(
            "data.columns", choice.columns, "Series that are built from their parts."
        )


def _plain(where: dict[str, Any]) -> Table:
    return {key: values[0] if len(values) == 1 else values for key, values in where.items()}


def _source(file: File, folder: Path) -> str | Table:
    """A source as a study file in `folder` names it."""
    keys = {key: value for key in ("sheet", *DATING) if (value := getattr(file, key))}
    keys |= {"where": _plain(file.where)} if file.where else {}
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


def _panel(found: Survey, schemes: Sequence[Offer]) -> list[str]:
    if (panel := found.panel) is None:
        return []
    keys: Table = {"by": panel.by} if isinstance(panel.by, str) else {}
    keys |= {"countries": panel.countries} if panel.left_out or panel.chosen else {}
    pooling, why = "partial", "each country borrows from the others as much as the data warrant."
    try:
        for scheme in filter(None, (each.scheme for each in schemes)):
            Panel(scheme, "partial")
    except InputError as error:
        pooling, why = "none", f"each country is fitted alone, since {error}."
    note = (
        f"GUESS: {why} The columns were chosen on the data of {found.country!r}. To lead the "
        f"brief with one country, add {line('focus', found.country)}."
    )
    return section("panel", keys | {"pooling": pooling}, note)


def _variables(choice: Choice) -> Iterator[str]:
    yield from ("", "[variables]")
    yield from comment(
        "Series in money should be real, and per period. Say what a column holds with deflator = "
        '"its price index", per = "year", percent_of = "gdp" or total = "year_to_date", and put '
        'it per head with divide_by = "population".',
        'To give one a name in the brief, add a label, such as label = "defence spending".',
    )
    for name, reason in choice.reasons.items():
        yield from comment(f"GUESS: {reason}")
        if name in choice.variables:
            yield line(name, choice.variables[name])


def _currency(choice: Choice, found: Survey, *, american: bool) -> list[str]:
    countries = found.panel.countries if found.panel else [found.country] * bool(found.country)
    if american or not (word := guesses.currency(countries) or choice.currency):
        return []
    return section("roles", {"currency": word}, "GUESS: the pages' word for a unit of money.")


def _dummies(sample: Sample, var: VAR) -> list[str]:
    if var.dummies:
        return []
    if var.errors == "gaussian" and (flagged := suggested_dummies(sample)):
        offer = "To give each of these outliers a dummy of its own, switch on the next line."
        return [*comment(offer), f"# {line('dummies', flagged)}"]
    return [f"# To give a period a dummy of its own: {line('dummies', [str(sample.periods[-1])])}"]
