"""Settling the variables' roles once, from all that a study says of them."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from fiscalvar.data.roles import DOLLAR, Roles, Share
from fiscalvar.errors import FiscalvarWarning
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Multiplier


def settle(
    declared: Roles, catalogues: Iterable[Catalogue], multipliers: Sequence[Multiplier]
) -> Roles:
    """A study's roles. The first to speak decides: what is `declared`, the schemes' own keys, the
    usual names, and the multipliers."""
    catalogues = list(catalogues)
    variables = dict.fromkeys(name for each in catalogues for name in each.variables)
    said = [declared, *(k.sample.roles for k in catalogues), *(k.named for k in catalogues)]
    roles = reduce(Roles.before, said).completed(variables)
    for spec in multipliers:
        own = Roles(output=spec.output, currency=() if spec.currency == DOLLAR else spec.currency)
        roles = roles.before(own).completed(variables)
    shares = _shares([roles.filled(each) for each in multipliers], roles.output)
    return roles.before(Roles(shares=shares))


def _shares(multipliers: Sequence[Multiplier], output: str | None) -> dict[str, Share]:
    """Each instrument's share of output, where its multipliers agree on one. A multiplier with a
    `name` may be a variant of the others, so it counts only if all of them say the same."""
    found = {}
    for instrument in dict.fromkeys(each.instrument for each in multipliers):
        own = [
            each for each in multipliers if (each.instrument, each.output) == (instrument, output)
        ]
        given = {each.money for each in own if not each.name} - {Share()}
        given = given or {each.money for each in own}
        if len(given) == 1 and given != {Share()}:
            found[instrument] = given.pop()
    return found


def currency_flags(roles: Roles, multipliers: Sequence[Multiplier]) -> Iterator[FiscalvarWarning]:
    for spec in multipliers:
        if spec.currency not in (DOLLAR, roles.currency):
            yield FiscalvarWarning(
                f"The key currency = {spec.currency[0]!r} of the multiplier of {spec.instrument!r} "
                f"does nothing: a study has one currency, here {roles.currency[0]!r}."
            )
