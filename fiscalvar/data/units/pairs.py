"""Signs that a multiplier's two variables are not in the units that its arithmetic takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from fiscalvar.data.files.frames import column
from fiscalvar.data.files.periods import UNITS, per_year
from fiscalvar.data.headings import quoted, says
from fiscalvar.data.patterns import spans_a_year
from fiscalvar.data.sample import Sample
from fiscalvar.data.units import marks
from fiscalvar.errors import UnitsWarning

_SMALL = 0.01  # of output; above any share that an index of base 100 has divided
# The last tenth of the sample over the first. US federal purchases did halve against output.
_DRIFT = (1 / 3, 2.0)
_FRACTION = 0.1  # a period's change below which a series is hardly in percent
_RATIO = (0.05, 4.0)  # the instrument's usual change over that of output, both in money
_FAST, _TOO_FAST = 7.0, 11.0  # percent a year: real growth that is rare, and that never lasted


@dataclass(frozen=True)
class Pair:
    """A multiplier's instrument and output, and how it converts between them."""

    sample: Sample
    instrument: str
    output: str
    share: float | None = None  # as the user gave it
    rate: bool = False  # the instrument is a tax rate, with a base
    narrative: bool = False  # a narrative series gives the size of the policy
    converted: bool = False  # the scheme has put both in percent of output, by their levels

    @property
    def names(self) -> list[str]:
        """The variables whose responses are read as percent: output, and mostly the instrument."""
        return [self.output] if self.narrative or self.rate else [self.output, self.instrument]

    def is_log(self, name: str) -> bool:
        return name in self.sample.variables and self.sample.variables[name].is_log

    def label(self, name: str) -> str:
        return self.sample.variables[name].sources(name)[0]

    def ratio(self) -> pd.Series | None:
        """Instrument over output by period, if both are logs."""
        if not (self.is_log(self.instrument) and self.is_log(self.output)):
            return None
        return np.exp((self.sample.level(self.instrument) - self.sample.level(self.output)) / 100)

    def shares(self) -> pd.Series | None:
        """`ratio`, if the multiplier is converted by it."""
        return None if self.rate or (self.share and not self.converted) else self.ratio()


def pair_flags(pair: Pair) -> Iterator[UnitsWarning]:
    """At most one warning about how the two are read, one about prices, and two about the share."""
    return map(UnitsWarning, _pair_texts(pair))


@lru_cache(maxsize=8)  # A search for bounds asks for one multiplier many times.
def _pair_texts(pair: Pair) -> tuple[str, ...]:
    if pair.output not in pair.sample.variables:
        return ()
    texts = [_misread(pair), nominal := _nominal(pair)]
    if (shares := pair.shares()) is not None:
        causes = (_averaged, _an_index, _a_percentage, _at_an_annual_rate)
        if cause := next(filter(None, (each(pair, shares) for each in causes)), None):
            texts.append(cause)
        elif not pair.converted:
            texts += [_small(pair, shares), None if nominal else _drifting(pair, shares)]
    elif pair.share and not pair.rate and (ratio := pair.ratio()) is not None:
        texts.append(_a_percentage(pair, ratio))
    return tuple(filter(None, texts))


# What the two variables' responses are read as.


def _misread(pair: Pair) -> str | None:
    """The first sign that a column which the user transformed is not what the multiplier reads."""
    if _in_levels(pair, pair.output):
        return (
            f"{pair.output!r} looks like a level, but the multiplier reads its response as "
            f'percent. If it is a level, give it and {pair.instrument!r} transform = "log".'
        )
    if pair.converted:
        return None
    return _growth(pair) or _annualised(pair) or _percent_with_share(pair) or _out_of_scale(pair)


def _growth(pair: Pair) -> str | None:
    sample = pair.sample
    for name in pair.names:
        plain = not pair.is_log(name) and sample.variables[name].cumulate is not False
        if plain and spans_a_year(sample.level(name)):
            return (
                f"Column {pair.label(name)!r} looks like a change over a whole year, or a sum over "
                "one, and a multiplier needs each period's level. Give that, with transform = "
                '"log"; if the column is one already, cumulate = false says so.'
            )
    if not (rates := [name for name in pair.names if _is_growth(pair, name)]):
        return None
    annual = ', and for an annual rate per = "year" too (or scale = {:.3g})'
    seasons = per_year(sample.periods)
    return (
        f"The values of {' and '.join(repr(pair.label(name)) for name in rates)} look like rates "
        "of growth, and a multiplier needs the responses of levels. For a column that is a change "
        f"already, set cumulate = true{annual.format(1 / seasons) * (seasons > 1)}; if it is no "
        "change, cumulate = false says so."
    )


def _is_growth(pair: Pair, name: str) -> bool:
    """Whether a variable that is read as a level looks like a rate of growth."""
    variable = pair.sample.variables[name]
    if variable.is_change or variable.cumulate is False or variable.transform == "log":
        return False
    level = pair.sample.level(name).dropna()
    persistence, typical = level.autocorr(), level.mean() / level.std()
    if says(pair.label(name), "growth"):
        return bool(persistence < 0.95)
    # Growth is mostly but not always positive, and soon forgotten.
    error = np.sqrt((1 + abs(persistence)) / (1 - abs(persistence)) / len(level))
    beside_log = any(pair.is_log(other) for other in pair.names if other != name)
    clear = beside_log or typical > 3.5 * error
    return bool(_in_percent(pair) and persistence < 0.7 and abs(typical) < 4 and clear)


def _in_percent(pair: Pair) -> bool:
    """Without a share below 1, two plain columns may be in any units that they have in common."""
    return pair.share != 1 or pair.narrative


def _annualised(pair: Pair) -> str | None:
    """A column of growth that is summed as each period's own, and looks like a year's."""
    sample, seasons = pair.sample, per_year(pair.sample.periods)
    ready = [k for k in pair.names if (v := sample.variables[k]).cumulate and not v.difference]
    if seasons == 1 or not ready:
        return None
    growth = {name: _changes(pair, name) for name in pair.names}
    found = []
    for name in ready:
        variable, yearly = sample.variables[name], seasons * growth[name].mean()
        if variable.per or (not variable.is_log and abs(variable.scale) not in (1, 100)):
            continue
        error = seasons * growth[name].std() / np.sqrt(len(growth[name]))
        others = [seasons * growth[k].mean() for k in growth if k != name]
        faster = any(0 < 2.5 * other < yearly - 2 * error for other in others)
        fast = _in_percent(pair) and yearly - 2 * error > (_FAST / 2 if faster else _FAST)
        if says(pair.label(name), "annual_rate") or (fast and (faster or len(ready) == 1)):
            found.append(name)
    if not found or len(found) == 2:  # The same factor on both cancels.
        return None
    name, unit = found[0], UNITS[seasons]
    return (
        f"Column {pair.label(name)!r} looks like growth at an annual rate, but is summed as each "
        f"{unit}'s own, which makes {seasons * growth[name].mean():.1f}% a year. Give {name!r} "
        f'per = "year" (or scale = {1 / seasons:.3g}); if it is a {unit}\'s growth, per = "{unit}".'
    )


def _percent_with_share(pair: Pair) -> str | None:
    name, share = pair.instrument, pair.share
    if name not in pair.names or pair.is_log(name) or not share or share >= 1:
        return None
    variable = pair.sample.variables[name]
    level = pair.sample.level(name) * variable.scale
    if variable.is_change and not variable.difference:
        return None
    if level.min() > 0 and 1 / 3 < level.mean() / (100 * share) < 3 and level.max() < 100:
        return (
            f"Column {pair.label(name)!r} averages {level.mean():.3g} and looks like a percentage "
            f"of output, which share = {share:g} converts a second time. {_as_amount(pair)}, or "
            "set share = 1 for the change in the ratio itself."
        )
    if level.min() > 0 and 0.5 < level.mean() / share < 2 and level.max() < 1:
        return (
            f"Column {pair.label(name)!r} averages {level.mean():.3g} and looks like a fraction "
            f"of output, which share = {share:g} converts a second time. Give {name!r} scale = "
            "100, and set share = 1."
        )
    return None


def _as_amount(pair: Pair) -> str:
    keys = f'percent_of = {quoted(pair.output)} and transform = "log"'
    return f"Give {pair.instrument!r} {keys}" + ", with no share" * bool(pair.share)


def _out_of_scale(pair: Pair) -> str | None:
    """By the size of a period's change, in the units that the multiplier takes for percent."""
    output, instrument, logs = pair.output, pair.instrument, _in_percent(pair)
    moves = {name: float(_changes(pair, name).std()) for name in pair.names}
    cost = moves[instrument] * (pair.share or 1.0) if instrument in moves else 1.0
    ratio = cost / moves[output]
    if not pair.is_log(output) and moves[output] < _FRACTION and ratio > _RATIO[1]:
        return _fraction(pair, output, moves[output])
    if len(pair.names) == 1 or pair.is_log(instrument):
        return None
    smooth = moves[instrument] < (2 * _FRACTION if logs else _FRACTION)
    if smooth and ratio < (_RATIO[0] if logs else _RATIO[0] / 3):
        return _fraction(pair, instrument, moves[instrument])
    large = pair.sample.level(instrument).max() > 100
    grows = _in_levels(pair, instrument) and (logs or large)
    if pair.is_log(output) and (grows or (large and ratio > _RATIO[1])):
        return (
            f"{instrument!r} looks like a level, but with share the multiplier reads its response "
            'as percent. If it is an amount of money, give it transform = "log".'
        )
    return None


def _changes(pair: Pair, name: str) -> np.ndarray:
    variable = pair.sample.variables[name]
    return pair.sample.changes(name) / (variable.scale if variable.is_log else 1)


def _fraction(pair: Pair, name: str, move: float) -> str:
    return (
        f"Column {pair.label(name)!r} moves by only {move:.2g} a period, and the multiplier reads "
        f'it as percent. If it holds natural logs, give {name!r} transform = "logged"; if '
        "fractions, scale = 100."
    )


def _in_levels(pair: Pair, name: str) -> bool:
    return not pair.is_log(name) and marks.is_a_level(pair.sample.level(name).dropna().to_numpy())


# Prices.


def _nominal(pair: Pair) -> str | None:
    sample, instrument, output, ratio = pair.sample, pair.instrument, pair.output, pair.ratio()
    raw = [
        name
        for name in dict.fromkeys([instrument, output])
        if pair.is_log(name)
        and not sample.variables[name].deflator
        and all(says(each, "people") for each in sample.variables[name].divide_by)
        and not says(pair.label(name), "real")
    ]
    drift = 1.0 if ratio is None else np.divide(*_ends(ratio)[::-1])
    signs = {name: "by its file's unit" for name in raw if sample.origin(name).nominal}
    signs |= {name: "by name" for name in raw if says(pair.label(name), "nominal")}
    if output in raw and not sample.variables[output].cumulate:
        yearly = per_year(sample.periods) * _changes(pair, output).mean()
        signs |= {output: f"output grows by {yearly:.0f}% a year"} if yearly > _TOO_FAST else {}
    # Real spending, too, rises with prices in a war, so its share must have risen as well.
    priced = [k for k in raw if sample.origin(k).prices and (k == output or drift > 1.3)]
    signs |= {k: f"{pair.label(k)!r} rises with {sample.origin(k).prices!r}" for k in priced}
    if not signs:
        return None
    # Two series that keep their ratio are in the same prices.
    alike = drift > 0.7 if output in signs else drift < 1.2 and output in raw
    found = raw if alike else [name for name in raw if name in signs]
    key = f"deflator = {quoted(sample.origin(priced[-1]).prices or '')}" if priced else "a deflator"
    return (
        f"{' and '.join(repr(pair.label(name)) for name in found)} look{'s' * (len(found) == 1)} "
        f"nominal ({signs.get(output) or signs[instrument]}), so changes in prices count as "
        f"effects of policy. Give {' and '.join(map(repr, found))} {key}, an index of base 100 "
        "(or divide_by, for any other base)."
        + " While one is nominal and the other real, the share is wrong too."
        * (not alike)
    )


def _ends(shares: pd.Series) -> tuple[float, float]:
    """The means of the first tenth and of the last."""
    tenth = max(len(shares) // 10, 1)
    return shares.iloc[:tenth].mean(), shares.iloc[-tenth:].mean()


# The instrument's share of output, by which the multiplier is divided.


def _averaged(pair: Pair, shares: pd.Series) -> str | None:
    """Months that were averaged by default, beside a series that was not."""
    sample, seasons = pair.sample, per_year(pair.sample.periods)
    for name, other in ((pair.instrument, pair.output), (pair.output, pair.instrument)):
        own, beside, variable = sample.origin(name), sample.origin(other), sample.variables[name]
        alike = beside.averaged and beside.parts == own.parts and not sample.variables[other].per
        said = variable.per or variable.percent_of or variable.base_amount
        if own.averaged and not alike and not said:
            part, label = UNITS[seasons * own.parts], quoted(pair.label(name))
            summed = shares.mean() * (own.parts if name == pair.instrument else 1 / own.parts)
            return (
                f"Each {UNITS[seasons]} of {pair.label(name)!r} is the mean of its {part}s, which "
                f"makes {pair.instrument!r} {shares.mean():.1%} of {pair.output!r} where their sum "
                f"would make it {summed:.1%}. If each is one {part}'s flow, set aggregate = "
                f'{{ {label} = "sum" }} in [data], or give {name!r} per = "{part}". If both series '
                f'are at annual rates, aggregate = {{ {label} = "mean" }} says so.'
            )
    return None


def _an_index(pair: Pair, shares: pd.Series) -> str | None:
    for name in (pair.instrument, pair.output):
        variable, label = pair.sample.variables[name], pair.label(name)
        if variable.base_amount or variable.percent_of or variable.transform != "log":
            continue
        base = marks.index_base(column(pair.sample.frame, label))
        if base or says(label, "index"):
            return (
                f"Column {label!r} {f'is 100 in {base}' if base else 'is named as an index'}, so "
                f"it looks like no amount of money, and {shares.mean():.1%} is then not the share "
                f"of {pair.instrument!r} in {pair.output!r}. Set share to the true fraction, or "
                f"give {name!r} base_amount, the amount that 100 stands for."
            )
    return None


def _a_percentage(pair: Pair, ratio: pd.Series) -> str | None:
    """The log of a percentage of output, taken for the log of an amount."""
    name, sample = pair.instrument, pair.sample
    variable = sample.variables[name]
    if variable.transform != "log" or variable.percent_of or variable.base_amount:
        return None
    values = column(sample.frame, pair.label(name)).reindex(ratio.index)
    typical, grown = values.mean(), np.log(np.divide(*_ends(values)[::-1]))
    output = np.subtract(*_ends(sample.level(pair.output))[::-1]) / 100
    flat = grown < output / 2 if output > 0.15 else ratio.mean() < 0.03
    unlike = not 0.5 < ratio.mean() / (pair.share or typical / 100) < 2
    like = 0.5 < typical / (100 * pair.share) < 2 if pair.share else ratio.mean() < 0.05
    if not (says(pair.label(name), "percent") or (5 < typical < 70 and flat and unlike and like)):
        return None
    return (
        f"Column {pair.label(name)!r} averages {typical:.3g} and looks like a percentage of "
        f"output, but the multiplier reads it as an amount of money. {_as_amount(pair)}."
        + " If it is money, set share."
        * (not pair.share)
    )


def _at_an_annual_rate(pair: Pair, shares: pd.Series) -> str | None:
    """One heading that says so, and a share that is then more usual."""
    seasons, both = per_year(pair.sample.periods), (pair.instrument, pair.output)
    named = [name for name in both if says(pair.label(name), "annual_rate")]
    if seasons == 1 or len(named) != 1 or any(pair.sample.variables[k].per for k in both):
        return None
    mended = shares.mean() * (seasons if named == [pair.output] else 1 / seasons)
    if abs(np.log(mended / 0.2)) > abs(np.log(shares.mean() / 0.2)):
        return None
    return (
        f"Only {pair.label(named[0])!r} is named as at an annual rate, so {pair.instrument!r} may "
        f'be {mended:.1%} of {pair.output!r} and not {shares.mean():.1%}. Give per = "year" to '
        "each of the two that is at an annual rate."
    )


def _small(pair: Pair, shares: pd.Series) -> str | None:
    if shares.mean() >= _SMALL:
        return None
    return (
        f"{pair.instrument!r} averages only {shares.mean():.2%} of {pair.output!r}, and the "
        "multiplier is divided by that share. If just one of them has an index of base 100 in "
        "divide_by, name that as its deflator instead. Otherwise set share to the right fraction."
    )


def _drifting(pair: Pair, shares: pd.Series) -> str | None:
    first, last = _ends(shares)
    if _DRIFT[0] < last / first < _DRIFT[1]:
        return None
    return (
        f"{pair.instrument!r} goes from {first:.1%} of {pair.output!r} early in the sample to "
        f"{last:.1%} late in it. If one is nominal and the other real, give it a deflator (or "
        "divide_by). If the share did move so far, set share to that of the period you advise "
        "on: the multiplier is divided by it."
    )
