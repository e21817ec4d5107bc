"""Restrictions that cannot hold or cannot be meant, found before any data are read."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from itertools import combinations

from fiscalvar._spec import require, within
from fiscalvar.errors import IdentificationWarning, InputError, Undefined
from fiscalvar.models.evidence.restrictions.shocks import Ratio, SignShock

_REJECTION_ONLY = ("positive_on", "negative_on", "dominates", "elasticity", "ratios")
_NO_SIGN = (
    "nothing tells this shock from its opposite. Give it a sign, with positive, negative, "
    "positive_on or negative_on."
)


def check_each(
    shocks: Mapping[str, SignShock], variables: list[str], foreign: Sequence[str]
) -> None:
    """Refuse the first fault in the shocks of a piece of evidence, each taken by itself."""
    for name, shock in shocks.items():
        with within(f"shock {name!r}"):
            _check_alone(name, shock, variables, foreign)
            if shock.orthogonal_to is not None:
                raise InputError("all shocks are uncorrelated here: remove orthogonal_to.")
            if not shock.has_sign and shock.own_variable(name, variables) is None:
                raise InputError(_NO_SIGN)


def _check_alone(name: str, shock: SignShock, variables: list[str], foreign: Sequence[str]) -> None:
    _check_variables(name, shock, variables)
    _check_foreign(name, shock, variables, foreign)
    for ratio in shock.ratios:
        _check_ratio(shock, ratio)


def check_shocks(
    shocks: Mapping[str, SignShock],
    variables: list[str],
    proxied: Sequence[str],
    penalty: bool,
    foreign: Sequence[str],
) -> None:
    """Refuse the first fault in the shocks of a scheme."""
    for name, shock in shocks.items():
        with within(f"shock {name!r}"):
            _check_alone(name, shock, variables, foreign)
            if penalty and (keys := [key for key in _REJECTION_ONLY if getattr(shock, key)]):
                raise InputError(f'the penalty cannot impose {keys[0]}: use method = "rejection".')
            if name in proxied:
                _check_proxied(name, shock, penalty)
            elif not shock.has_sign:
                raise InputError(_NO_SIGN)
    drawn = {name: shock for name, shock in shocks.items() if name not in proxied}
    if not shocks:
        raise InputError('shocks: describe at least one, such as tax = { positive = ["tax"] }.')
    partners = uncorrelated_with(drawn, proxied)
    for position, name in enumerate(() if penalty else drawn, len(proxied)):
        if len(partners[name]) < position:
            raise InputError(
                f"shock {name!r}: under rejection all shocks are uncorrelated with each other, so "
                'orthogonal_to cannot leave any out. Remove it, or use method = "penalty".'
            )
    abroad = {k: each for k, each in drawn.items() if each.is_foreign(k, variables, foreign)}
    at_home = {k: each for k, each in drawn.items() if k not in abroad}
    blocks = {"domestic": (at_home, proxied, len(variables) - len(foreign))}
    for kind, (block, given, n) in (blocks | {"foreign": (abroad, (), len(foreign))}).items():
        with within(f"among the {kind} variables and shocks") if foreign else nullcontext():
            _check_block(block, given, n, partners if penalty else None)


def _check_block(
    drawn: Mapping[str, SignShock],
    proxied: Sequence[str],
    n: int,
    partners: Mapping[str, list[str]] | None,
) -> None:
    """Refuse shocks that n variables cannot hold. Only the penalty has `partners`."""
    if partners is None:
        order = sorted(drawn, key=lambda name: -_zeros(drawn[name]))
        others = {name: position for position, name in enumerate(order, len(proxied))}
    else:
        others = {name: len({*drawn, *proxied} & {*partners[name]}) for name in drawn}
        _check_order(drawn, others, len(proxied), n)
    for name, count in others.items():
        _check_room(name, drawn[name], count, n)


def check_errors(shocks: Mapping[str, SignShock], errors: str) -> None:
    """One scale serves all shocks of a period, so it changes the chance of nothing that is told
    of that period alone. Over several periods it does, and the weights are for normal shocks."""
    for name, shock in shocks.items():
        if errors != "gaussian" and any(d.through not in (None, d.date) for d in shock.dominates):
            raise InputError(
                f"shock {name!r}: the chance of a dominance over several periods is computed for "
                f'normal shocks of one size, which errors = "{errors}" does not have. Remove '
                'through, or set errors = "gaussian".'
            )


def refuse_dates(shocks: Mapping[str, SignShock]) -> None:
    """Refuse to give a log prior or a log likelihood under restrictions on dates."""
    if any(shock.dates for shock in shocks.values()):
        raise Undefined(
            "dated restrictions let the data of their periods rule parameters out, so the "
            "density does not part into a prior and a likelihood that can be reweighted."
        )


def twin_flags(drawn: Mapping[str, SignShock]) -> Iterator[IdentificationWarning]:
    """A warning for each two shocks that meet, or mirror, each other's restrictions."""
    for (name, shock), (other, twin) in combinations(drawn.items(), 2):
        if mirrored := next((s for s in (1, -1) if _pattern(shock, 1) == _pattern(twin, s)), 0):
            yield IdentificationWarning(
                f"The shocks {name!r} and {other!r} have the same restrictions"
                f"{', with all signs turned' * (mirrored < 0)}, so nothing in the data tells them "
                "apart, and their multipliers cannot be read by name. Give one a sign that the "
                "other cannot have, a zero, or a bound under ratios."
            )


def _pattern(shock: SignShock, sign: int) -> tuple[object, ...]:
    """What sets a shock, or its opposite, apart. How long a sign lasts does not."""
    signs = {
        (name, span.start, sign * each)
        for kind, each in (("positive", 1), ("negative", -1))
        for name, span in shock.horizons(kind)
    }
    zeros = {(name, h) for name, span in shock.horizons("zero") for h in span}
    dated = (set(shock.positive_on), set(shock.negative_on))[::sign]
    # An elasticity bounds the equation of the shock's own variable, which differs between shocks.
    equation = object() if shock.elasticity else None
    return signs, zeros, dated, set(shock.dominates), set(shock.ratios), equation


def uncorrelated_with(
    drawn: Mapping[str, SignShock], proxied: Sequence[str]
) -> dict[str, list[str]]:
    """For each shock that signs identify, the earlier ones to which it is orthogonal."""
    earlier, partners = list(proxied), {}
    for name, shock in drawn.items():
        wanted = earlier if shock.orthogonal_to is None else shock.orthogonal_to
        for other in wanted:
            if other in drawn and other not in earlier:
                raise InputError(
                    f"shock {name!r}: orthogonal_to takes earlier shocks only, and {other!r} is "
                    "not listed before it. Change the order of the shocks."
                )
            with within(f"shock {name!r}: orthogonal_to"):
                require("shock", other, earlier)
        partners[name] = [other for other in earlier if other in wanted]
        earlier = [*earlier, name]
    return partners


def _zeros(shock: SignShock) -> int:
    return len({(name, h) for name, span in shock.horizons("zero") for h in span})


def _check_order(
    drawn: Mapping[str, SignShock], others: Mapping[str, int], proxied: int, n: int
) -> None:
    """Refuse an order that leaves a shock no room for its zeros, if another order would."""
    order = sorted(drawn, key=lambda name: -_zeros(drawn[name]))
    stuck = [name for name in drawn if _zeros(drawn[name]) + others[name] >= n]
    if stuck and all(_zeros(drawn[name]) + i < n for i, name in enumerate(order, proxied)):
        raise InputError(
            f"shock {stuck[0]!r}: the penalty chooses the shocks in the order listed. This one is "
            f"uncorrelated with {others[stuck[0]]} other shocks before it, which leaves no room "
            f"for its {_zeros(drawn[stuck[0]])} zero responses. List "
            f"the shock with the most zeros first ({', '.join(order)}), or use "
            'method = "rejection".'
        )


def _check_room(name: str, shock: SignShock, others: int, n: int) -> None:
    zeros = _zeros(shock)
    if others >= n:
        raise InputError(
            f"shock {name!r}: {n} variables hold at most {n} uncorrelated shocks. Remove a shock "
            "or add a variable."
        )
    if zeros + others >= n:
        besides = f", and is uncorrelated with {others} other shocks" if others else ""
        raise InputError(
            f"shock {name!r}: contradictory restrictions: it has {zeros} zero responses, one for "
            f"each variable and period{besides}, but {n} variables leave room for {n - 1} such "
            "conditions. Shorten delay, give zero its own horizons, as in "
            "zero = { variable = [0, 0] }, or add variables."
        )


def _check_variables(name: str, shock: SignShock, variables: list[str]) -> None:
    named = {
        "positive": [*shock.positive],
        "negative": [*shock.negative],
        "zero": [*shock.zero],
        "variable": [] if shock.variable is None else [shock.variable],
        "dominates": [each.variable for each in shock.dominates],
        "elasticity": [*shock.elasticity],
        "ratios": [variable for each in shock.ratios for variable in (each.of, each.to)],
    }
    for key, names in named.items():
        with within(key):
            for each in names:
                require("variable", each, variables)
    own = shock.own_variable(name, variables)
    if shock.elasticity and own is None:
        raise InputError("an elasticity needs the shock's own variable: name it with variable.")
    if own in shock.elasticity:
        raise InputError(f"the elasticity of {own!r} is to other variables, not to itself.")


def _check_foreign(
    name: str, shock: SignShock, variables: list[str], foreign: Sequence[str]
) -> None:
    own, named = shock.own_variable(name, variables), [*shock.positive, *shock.negative]
    if own not in foreign if own else set(named).isdisjoint(foreign):
        named += [*shock.zero, *(each.variable for each in shock.dominates)]
        named += [variable for each in shock.ratios for variable in (each.of, each.to)]
        if moved := [variable for variable in named if variable in foreign]:
            raise InputError(
                f"it is a domestic shock, so it never moves {moved[0]!r}, which is in var.foreign. "
                "Remove its restrictions on that variable."
            )


def _check_ratio(shock: SignShock, ratio: Ratio) -> None:
    if ratio.of == ratio.to:
        raise InputError(f"ratios: {ratio.of!r} over itself is always 1. Name two variables.")
    known = {
        name: sign
        for kind, sign in (("positive", 1), ("negative", -1), ("zero", 0))
        for name, span in shock.horizons(kind)
        if ratio.horizon in span
    }
    pair = (known.get(ratio.of), known.get(ratio.to))
    if None in pair and 0 not in pair:
        return
    sign = known.get(ratio.of, 0) * known.get(ratio.to, 0)
    if all(sign * bound <= 0 for bound in ratio.between):
        made = {1: "positive", -1: "negative", 0: "zero or undefined"}[sign]
        raise InputError(
            f"contradictory restrictions: the others make {ratio.of!r} over {ratio.to!r} {made} "
            f"at horizon {ratio.horizon}, so it cannot be bounded by {list(ratio.between)}. "
            "Change the bounds or the signs."
        )


def _check_proxied(name: str, shock: SignShock, penalty: bool) -> None:
    if penalty:
        raise InputError(
            "its proxy identifies it, so the penalty has nothing to choose. Remove its "
            'restrictions, or use method = "rejection", which keeps the draws that meet them.'
        )
    if _zeros(shock) or shock.orthogonal_to is not None or shock.variable not in (None, name):
        raise InputError(
            "its proxy identifies it, so it cannot take zero, delay, orthogonal_to or variable. "
            "Remove them."
        )
