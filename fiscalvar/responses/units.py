"""Signs that a multiplier's two variables are not in the units that its arithmetic takes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Multiplier

_SMALL = 0.01  # of output; above any share that an index of base 100 has divided
# The last tenth of the sample over the first. US federal purchases did halve against output.
_DRIFT = (1 / 3, 2.0)


class UnitsWarning(DataWarning):
    """A multiplier may be off by a factor."""


def shares_from_data(spec: Multiplier, catalogue: Catalogue) -> pd.Series | None:
    """Instrument over output by period, if the multiplier is converted at its mean."""
    pair, sample = (spec.instrument, spec.output), catalogue.sample
    logs = all(name in sample.variables and sample.variables[name].is_log for name in pair)
    if not logs or spec.share or spec.base or catalogue.known_share(*pair) is not None:
        return None
    return np.exp((sample.level(spec.instrument) - sample.level(spec.output)) / 100)


def unit_flags(spec: Multiplier, catalogue: Catalogue) -> Iterator[UnitsWarning]:
    if _in_levels(catalogue.sample, spec.output):
        yield UnitsWarning(
            f"{spec.output!r} looks like a level, but the multiplier reads its response as "
            f'percent. If it is a level, give it and {spec.instrument!r} transform = "log".'
        )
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


def _in_levels(sample: Sample, name: str) -> bool:
    """Whether a variable with no transform grows steadily, and by more than a log would."""
    if name not in sample.variables or sample.variables[name].is_log:
        return False
    level = sample.level(name).dropna().to_numpy()
    grows = 0 < 1.5 * level.min() < level.max()
    return bool(grows and np.corrcoef(level, np.arange(len(level)))[0, 1] > 0.9)
