"""A table of evidence: read from a study's keys, and checked as a whole before any data."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Annotated, Any

from pydantic import AfterValidator, PlainSerializer

from fiscalvar._spec import require, within
from fiscalvar.errors import InputError
from fiscalvar.fit.registry import EVIDENCE
from fiscalvar.models.evidence.base import Evidence
from fiscalvar.models.evidence.elasticity import Elasticity
from fiscalvar.models.evidence.instrument import Instrument
from fiscalvar.models.evidence.proxy import Proxy
from fiscalvar.models.evidence.signs import Signs
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.impulse import Shock


def _parsed(table: Mapping[str, Any]) -> dict[str, Evidence]:
    if not table:
        raise InputError('give at least one piece, such as fv.Proxy("column", shock="tax").')
    pieces = {}
    for name, given in table.items():
        if not re.fullmatch(r"\w[\w -]*", name):  # It begins the names of variables in a file.
            raise InputError(
                f"the name {name!r} may hold only letters, digits, spaces, _ and -. Any other "
                "text can be the piece's label."
            )
        with within(name):
            pieces[name] = given if isinstance(given, Evidence) else _from_table(given)
    return pieces


def _from_table(given: Any) -> Evidence:
    if not isinstance(given, Mapping) or "type" not in given:
        raise InputError(f"a piece needs a type, one of {', '.join(EVIDENCE)}; not {given!r}.")
    try:
        require("type of evidence", given["type"], EVIDENCE)
    except InputError as error:
        raise InputError(f"{error} Import the file of your own, or give it to --plugin.") from None
    return EVIDENCE[given["type"]](**{key: v for key, v in given.items() if key != "type"})


def _as_tables(pieces: Mapping[str, Evidence], info: Any) -> dict[str, Any]:
    keys = {"mode": info.mode, "exclude_defaults": info.exclude_defaults}
    return {
        name: {"type": each.type_name, **each.model_dump(**keys)} for name, each in pieces.items()
    }


Pieces = Annotated[dict[str, Any], AfterValidator(_parsed), PlainSerializer(_as_tables)]


def named_shocks(evidence: Mapping[str, Evidence], first: Sequence[str], var: VAR) -> list[Shock]:
    """The shocks of `first`, then those that the pieces name. Pieces that cannot stand together,
    or in this VAR, are refused."""
    signs = {name: each for name, each in evidence.items() if isinstance(each, Signs)}
    for name, count in Counter(k for each in signs.values() for k in each.shocks).items():
        if count > 1:
            raise InputError(f"two pieces give signs for the {name} shock: put them in one.")
    if len(signs) > 1 and any(each.has_dominance for each in signs.values()):
        raise InputError("a dominance involves every shock: put all the signs in one piece.")
    by_piece = {}
    for name, piece in evidence.items():
        with within(f"evidence.{name}"):
            by_piece[name] = piece.named_shocks(var)
    described = {shock.name: shock for name in signs for shock in by_piece[name]}
    restricted = {name: shock for each in signs.values() for name, shock in each.shocks.items()}

    wanted = {"shocks": list(first)}
    wanted |= {f"evidence.{k}": [shock.name for shock in v] for k, v in by_piece.items()}
    shocks: dict[str, Shock] = {}
    for place, names in wanted.items():
        for name in names:
            with within(place):
                require("shock", name, dict.fromkeys([*var.variables, *described]))
                abroad = name in var.foreign
                if name in restricted:
                    abroad = restricted[name].is_foreign(name, list(var.variables), var.foreign)
                if place.removeprefix("evidence.") not in signs:
                    _require_own(described.get(name, Shock(name, name)), abroad)
            shocks[name] = described.get(name, Shock(name, name))
    if not shocks:
        raise InputError('no piece names a shock: list those wanted, as in shocks = ["tax"].')
    _check_together(evidence)
    return list(shocks.values())


def _require_own(shock: Shock, abroad: bool) -> None:
    """Refuse a shock that only signs can bear on."""
    if abroad:
        raise InputError(f"{shock.name!r} is a foreign shock, which only Signs can identify.")
    if shock.variable != shock.name:
        raise InputError(
            f"the shock {shock.name!r} has no meaning without its signs. To give it other "
            "evidence too, name it after its own variable."
        )


def _check_together(evidence: Mapping[str, Evidence]) -> None:
    for (name, piece), (other, second) in product(evidence.items(), repeat=2):
        both = f"{name!r} and {other!r}"
        if isinstance(piece, Elasticity) and isinstance(second, Signs) and not piece.sd:
            shock = second.shocks.get(piece.shock)
            bounds = shock.elasticity.get(piece.output) if shock else None
            if bounds and not bounds[0] <= piece.estimate <= bounds[1]:
                raise InputError(
                    f"the evidence contradicts itself: {name!r} imposes an elasticity of "
                    f"{piece.estimate:g}, and {other!r} bounds it by {list(bounds)}."
                )
        if name == other or not isinstance(piece, Proxy | Instrument):
            continue
        if isinstance(second, Proxy | Instrument) and piece.column == second.column:
            raise InputError(
                f"{both} read the same column, {piece.column!r}, which would count twice or "
                "contradict itself. Keep one of them."
            )
        larger = [p.shock for p in (piece, second) if isinstance(p, Proxy) and p.event_variance]
        if len(larger) > len(set(larger)):
            raise InputError(f"{both} both give one shock an event_variance: keep it in one.")
