"""The multipliers that a starter study asks for."""

from collections.abc import Container, Iterator

from fiscalvar.data.sample import Sample
from fiscalvar.data.units.marks import index_base
from fiscalvar.data.units.pairs import Pair, pair_flags
from fiscalvar.study.starter import guesses
from fiscalvar.study.starter.choice import FISCAL
from fiscalvar.study.starter.text import Table, comment, section


def main_instrument(names: Container[str]) -> str:
    return "spending" if "spending" in names and "tax" not in names else "tax"


def multipliers(sample: Sample, *, both: bool) -> Iterator[str]:
    """The main instrument's multiplier, or with `both` that of spending and then of taxes."""
    if both and all(name in sample.names for name in FISCAL):
        for instrument in ("spending", "tax"):
            yield from _multiplier(sample, instrument, "[multiplier]")
        return
    instrument = main_instrument(sample.names)
    yield from _multiplier(sample, instrument, "multiplier")
    if instrument == "tax" and "spending" in sample.names:
        yield from comment(
            'For spending, write instrument = "spending", cut = false and kind = "cumulative", '
            "which allows for spending that builds up slowly."
        )


def _multiplier(sample: Sample, instrument: str, heading: str) -> Iterator[str]:
    keys: Table = {"instrument": instrument, "output": "gdp", "cut": instrument == "tax"}
    keys |= {"kind": "cumulative"} if instrument == "spending" else {}
    pair = Pair(sample, instrument, "gdp")
    if (ratio := pair.ratio()) is None:
        why = "a multiplier needs output, and revenue or spending, as logs."
    elif indexes := [k for k in (instrument, "gdp") if index_base(sample.frame[pair.label(k)])]:
        why = f"{indexes[0]} is an index of base 100, so the data do not give a share of output."
    elif not guesses.is_share(ratio):
        why = f"{instrument} runs from {ratio.min():.3g} to {ratio.max():.3g} times gdp, so the "
        why += "two may be in different units, as when only one is divided by an index of base 100."
    else:
        yield from section(
            heading,
            keys,
            f"GUESS: {instrument} and gdp are in the same units and prices, so that {instrument} "
            f"averages {ratio.mean():.3f} of gdp. The multiplier is divided by that share, which "
            "each run takes from the columns above. To fix it instead, add share = the right "
            "fraction.",
        )
        yield from comment(*(f"Warning: {flag}" for flag in pair_flags(pair)))
        return
    yield from section(
        heading,
        keys | {"share": 0.2},
        f"Switched off: {why} Name the two variables, and replace the share below by the "
        "instrument's share of output.",
        on=False,
    )
