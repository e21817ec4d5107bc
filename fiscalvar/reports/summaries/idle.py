"""Keys that were given and did nothing."""

from collections.abc import Iterator, Mapping

from fiscalvar.errors import FiscalvarWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import Estimator
from fiscalvar.inference.run import Sampling

_OF_CHAINS = ("tune", "target_accept")


def idle_flags(fit: Fit, fits: Mapping[str, Fit]) -> Iterator[FiscalvarWarning]:
    """For one of a study's `fits`. A key of the whole study may serve another of them."""
    if isinstance(fit.scheme, Estimator):
        yield from fit.scheme.idle_flags()
    chained = [each.settings for each in fits.values() if not each.draws.independent]
    for key in _OF_CHAINS:
        given = getattr(fit.settings, key)
        if given not in (getattr(each, key) for each in (Sampling(), *chained)):
            yield FiscalvarWarning(
                f"The key {key} does nothing here: it is for Markov chains, and these draws are "
                "independent."
            )
