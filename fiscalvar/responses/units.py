"""Signs that a multiplier's two variables are not in the units that its arithmetic takes."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fiscalvar.data.patterns import spans_a_year
from fiscalvar.data.sample import Sample
from fiscalvar.errors import UnitsWarning
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Multiplier

_SMALL = 0.01  # of output; above any share that an index of base 100 has divided
# The last tenth of the sample over the first. US federal purchases did halve against output.
_DRIFT = (1 / 3, 2.0)
_FRACTION = 0.1  # a period's change below which a series is hardly in percent
_RATIO = (0.05, 4.0)  # the instrument's usual change over that of output, both in money
_GROWTH = re.compile(r"growth|yoy|qoq|pch|^d_?(ln|log)|^d_", re.IGNORECASE)


def shares_from_data(spec: Multiplier, catalogue: Catalogue) -> pd.Series | None:
    """Instrument over output by period, if the multiplier is converted at its mean."""
    pair, sample = (spec.instrument, spec.output), catalogue.sample
    logs = all(name in sample.variables and sample.variables[name].is_log for name in pair)
    if not logs or spec.share or spec.base or catalogue.known_share(*pair) is not None:
        return None
    return np.exp((sample.level(spec.instrument) - sample.level(spec.output)) / 100)


def unit_flags(spec: Multiplier, catalogue: Catalogue) -> Iterator[UnitsWarning]:
    if text := _misread(spec, catalogue):
        yield UnitsWarning(text)
    if (shares := shares_from_data(spec, catalogue)) is None:
        return
    if shares.mean() < _SMALL:
        yield UnitsWarning(
            f"{spec.instrument!r} averages only {shares.mean():.2%} of {spec.output!r}, and the "
            "multiplier is divided by that share. If just one of them is divided by a deflator "
            "with base 100, or by population, set share to the right fraction."
        )
    tenth = max(len(shares) // 10, 1)
    first, last = shares.iloc[:tenth].mean(), shares.iloc[-tenth:].mean()
    if not _DRIFT[0] < last / first < _DRIFT[1]:
        yield UnitsWarning(
            f"{spec.instrument!r} goes from {first:.1%} of {spec.output!r} early in the sample to "
            f"{last:.1%} late in it. If one is nominal and the other real, deflate it with "
            "divide_by. If the share did move so far, set share to that of the period you advise "
            "on: the multiplier is divided by it."
        )


def _misread(spec: Multiplier, catalogue: Catalogue) -> str | None:
    """The first sign that a column which the user transformed is not what the multiplier reads."""
    sample, output, instrument = catalogue.sample, spec.output, spec.instrument
    if _in_levels(sample, output):
        return (
            f"{output!r} looks like a level, but the multiplier reads its response as "
            f'percent. If it is a level, give it and {instrument!r} transform = "log".'
        )
    if output not in sample.variables or catalogue.in_percent_of:
        return None
    narrative = any(s.narrative and s.name == spec.shock_name for s in catalogue.shocks)
    pair = [output] if narrative or spec.base else [output, instrument]
    for name in pair:
        variable = sample.variables[name]
        plain_column = not variable.is_log and variable.cumulate is not False
        if plain_column and spans_a_year(sample.level(name)):
            return (
                f"Column {variable.sources(name)[0]!r} looks like a change over a whole year, or "
                "a sum over one, and a multiplier needs each period's level. Give that, with "
                'transform = "log"; if the column is one already, cumulate = false says so.'
            )
    # Without a share below 1, two plain columns may be in any units that they have in common.
    logs = spec.share != 1 or narrative
    if rates := [name for name in pair if _is_growth(sample, name, pair, logs=logs)]:
        columns = " and ".join(repr(sample.variables[name].sources(name)[0]) for name in rates)
        return (
            f"The values of {columns} look like rates of growth, and a multiplier needs the "
            "responses of levels. For a column that is a change already, set cumulate = true; if "
            "it is no change, cumulate = false says so."
        )
    # The size of a period's change, in the units that the multiplier takes for percent.
    moves = {name: _move(sample, name) for name in pair}
    plain = {name for name in pair if not sample.variables[name].is_log}
    cost = moves.get(instrument, 1.0) * (1.0 if len(pair) == 1 else spec.share or 1.0)
    ratio = cost / moves[output]
    if output in plain and moves[output] < _FRACTION and ratio > _RATIO[1]:
        return _fraction(sample, output, moves[output])
    if len(pair) == 1 or instrument not in plain:
        return None
    smooth = moves[instrument] < (2 * _FRACTION if logs else _FRACTION)
    if smooth and ratio < (_RATIO[0] if logs else _RATIO[0] / 3):
        return _fraction(sample, instrument, moves[instrument])
    large = sample.level(instrument).max() > 100
    grows = _in_levels(sample, instrument) and (logs or large)
    if output not in plain and (grows or (large and ratio > _RATIO[1])):
        return (
            f"{instrument!r} looks like a level, but with share the multiplier reads its response "
            'as percent. If it is an amount of money, give it transform = "log".'
        )
    return None


def _move(sample: Sample, name: str) -> float:
    variable = sample.variables[name]
    return float(sample.changes(name).std() / (abs(variable.scale) if variable.is_log else 1))


def _fraction(sample: Sample, name: str, move: float) -> str:
    return (
        f"Column {sample.variables[name].sources(name)[0]!r} moves by only {move:.2g} a period, "
        "and the multiplier reads it as percent. If it holds natural logs, give "
        f'{name!r} transform = "logged"; if fractions, scale = 100.'
    )


def _is_growth(sample: Sample, name: str, pair: list[str], *, logs: bool) -> bool:
    """Whether a variable that is read as a level looks like a rate of growth."""
    variable = sample.variables[name]
    if variable.is_change or variable.cumulate is False or variable.transform == "log":
        return False
    level = sample.level(name).dropna()
    persistence, typical = level.autocorr(), level.mean() / level.std()
    if _GROWTH.search(variable.sources(name)[0]):
        return bool(persistence < 0.95)
    # Growth is mostly but not always positive, and soon forgotten.
    error = np.sqrt((1 + abs(persistence)) / (1 - abs(persistence)) / len(level))
    beside_log = any(sample.variables[other].is_log for other in pair if other != name)
    return bool(
        logs and persistence < 0.7 and abs(typical) < 4 and (beside_log or typical > 3.5 * error)
    )


def _in_levels(sample: Sample, name: str) -> bool:
    """Whether a variable with no transform grows steadily, and by more than a log would."""
    if name not in sample.variables or sample.variables[name].is_log:
        return False
    level = sample.level(name).dropna().to_numpy()
    grows = 0 < 1.5 * level.min() < level.max()
    return bool(grows and np.corrcoef(level, np.arange(len(level)))[0, 1] > 0.9)
