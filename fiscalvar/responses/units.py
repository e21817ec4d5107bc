"""A multiplier's request, as the checks of units in `data/units` take it."""

from collections.abc import Iterator

import pandas as pd

from fiscalvar.data.units.pairs import Pair, pair_flags
from fiscalvar.errors import UnitsWarning
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Multiplier


def _pair(spec: Multiplier, catalogue: Catalogue) -> Pair:
    return Pair(
        catalogue.sample,
        spec.instrument,
        spec.output,
        spec.share,
        rate=bool(spec.base),
        narrative=any(s.narrative and s.name == spec.shock_name for s in catalogue.shocks),
        converted=bool(catalogue.in_percent_of),
    )


def shares_from_data(spec: Multiplier, catalogue: Catalogue) -> pd.Series | None:
    """Instrument over output by period, if the multiplier is converted at its mean."""
    known = catalogue.known_share(spec.instrument, spec.output) is not None
    return None if known or spec.share else _pair(spec, catalogue).shares()


def unit_flags(spec: Multiplier, catalogue: Catalogue) -> Iterator[UnitsWarning]:
    """Signs that the multiplier's two variables are not in the units that it takes."""
    return pair_flags(_pair(spec, catalogue))
