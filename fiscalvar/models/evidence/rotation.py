"""The one owner of the shocks' directions: unit vectors q among the whitened residuals.

The shocks take their directions in turn, the most restricted first. Each is uniform among those
that are orthogonal to the earlier shocks and to the rows of its exact restrictions. Where a row
depends on an earlier shock that was free, a weight makes the result the same in any order (Arias,
Rubio-Ramírez and Waggoner 2018).

q and -q are the same shock. One that has signs and no proxy is signed to meet the first of them.
Any other raises its own variable, cyclically adjusted, unless a sign says that this falls.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.models.evidence.base import Evidence, Restriction, Whitened
from fiscalvar.models.evidence.proxy import Proxy
from fiscalvar.models.evidence.restrictions.shocks import SignShock
from fiscalvar.models.evidence.signs import Signs
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.impulse import Shock

_TINY = 1e-7  # the share of a vector's length below which the earlier ones leave nothing of it


@dataclass(frozen=True)
class Column:
    """The room that one shock has. `kept` and `weighed` index what `Rotation.held` lists."""

    shock: Shock
    foreign: bool
    variable: str  # the name of its direction in the model
    zeros: int = 0  # its own independent restrictions
    dimension: int = 0  # of the space in which its direction lies; one fixes it, but for its sign
    kept: tuple[int, ...] = ()  # the vectors that the earlier ones do not imply
    weighed: tuple[int, ...] = ()  # those whose distance from the earlier ones gives a weight
    redundant: bool = False  # whether any vector was implied

    @property
    def name(self) -> str:
        return self.shock.name


class Rotated(NamedTuple):
    """The directions (n,) in a statement, by shock: the named ones in their order, then others."""

    signed: dict[str, Any]
    unsigned: dict[str, Any]


class Rotation:
    """The order and the room of the shocks of some evidence, on one sample.

    Restrictions that contradict each other are refused. That is judged at a random reduced form,
    where vectors are dependent only if they always are.
    """

    def __init__(
        self, var: VAR, sample: Sample, evidence: Mapping[str, Evidence], shocks: Sequence[Shock]
    ) -> None:
        self.var, self.sample, self.evidence = var, sample, evidence
        self.names = [shock.name for shock in shocks]
        self.columns: list[Column] = []
        rng = np.random.default_rng(0)
        point, found = _random_point(var, sample, rng), dict[str, np.ndarray]()
        self.point, self.directions = point, found  # They meet all exact restrictions.
        zeros, signs = self.zeros(point), self.signs(point)
        for column in self._in_order(shocks, point, zeros):
            vectors, first_weighed = self.held(column, point, zeros, found)
            kept, basis = _independent([each[0] for each in vectors])
            dimension = len(sample.names) - len(kept)
            if not dimension:
                raise self._contradiction(column, "leave it no direction")
            free = _left(rng.standard_normal(len(sample.names)), basis)
            found[column.name] = free[None] / np.linalg.norm(free)
            weighed = tuple(i for i in kept if i >= first_weighed)
            room = column.zeros, dimension, tuple(kept), weighed, len(kept) < len(vectors)
            self.columns.append(Column(column.shock, column.foreign, column.variable, *room))
            self._check_signs(column, point, signs, basis)

    def zeros(self, whitened: Whitened) -> list[Restriction]:
        return [
            each
            for piece in self.evidence.values()
            for each in piece.zero_restrictions(whitened, self.var)
        ]

    def signs(self, whitened: Whitened) -> list[Restriction]:
        return [
            each
            for piece in self.evidence.values()
            for each in piece.sign_restrictions(whitened, self.var)
        ]

    def proxies_of(self, shock: str) -> list[str]:
        """The names of the proxies that read a shock."""
        pieces = self.evidence.items()
        return [name for name, each in pieces if isinstance(each, Proxy) and each.shock == shock]

    @property
    def restricted(self) -> dict[str, SignShock]:
        """The shocks that signs describe."""
        pieces = [each for each in self.evidence.values() if isinstance(each, Signs)]
        return {name: each for piece in pieces for name, each in piece.shocks.items()}

    @property
    def in_named_order(self) -> list[Column]:
        """The columns in the order of the scheme's shocks, and then any unnamed ones."""
        named = sorted(self.columns[: len(self.names)], key=lambda c: self.names.index(c.name))
        return named + self.columns[len(self.names) :]

    def signed_with(self, shock: str) -> list[str]:
        """The parameters that change sign with a shock's direction: its proxies' correlations."""
        return [f"{name}_correlation" for name in self.proxies_of(shock)]

    def depends_on_coefficients(self) -> bool:
        """Whether an exact restriction does, as one on a later response does."""
        point = self.point
        pairs = zip(
            *map(self.zeros, (point, replace(point, coefficients=point.coefficients / 2))),
            strict=True,
        )
        return any(not np.allclose(first.row, second.row) for first, second in pairs)

    def held(
        self,
        column: Column,
        whitened: Whitened,
        zeros: Sequence[Restriction],
        earlier: Mapping[str, Any],
    ) -> tuple[list[Any], int]:
        """The vectors (..., n) to which a shock's direction is orthogonal, given the directions of
        the `earlier` shocks. Also the place from which their distances give a weight."""
        peers = [c for c in self.columns if c.name in earlier and c.foreign == column.foreign]
        fixed = next((i for i, each in enumerate(peers) if each.dimension > 1), len(peers))
        exact, limits = (
            [each.row for each in zeros if each.shock == column.name and each.limit == limit]
            for limit in (False, True)
        )
        first = [*self.other_block(column, whitened), *(earlier[c.name] for c in peers[:fixed])]
        vectors = [*first, *exact, *(earlier[c.name] for c in peers[fixed:]), *limits]
        return vectors, len(first) + len(exact) if exact or limits else len(vectors)

    def orientation(
        self, column: Column, whitened: Whitened, signs: Sequence[Restriction]
    ) -> Any | None:
        """The row (..., n) whose product with the shock's direction is positive, if it has one."""
        own = [each.row for each in signs if each.shock == column.name]
        variable = column.shock.variable
        if variable is not None and (not own or self.proxies_of(column.name)):
            falls = bool(own) and self.restricted[column.name].first_sign(variable) < 0
            return (-1.0 if falls else 1.0) * whitened.weight_of(variable)
        return own[0] if own else None

    def rotate(self, whitened: Whitened) -> Rotated:
        """Add the free directions to the current PyMC model, unless it has them already."""
        import pymc as pm
        import pytensor.tensor as pt

        from fiscalvar.models.distributions import direction_within

        model, n = pm.modelcontext(None), len(self.sample.names)
        zeros, signs, log_weights = self.zeros(whitened), self.signs(whitened), []
        signed: dict[str, Any] = {}
        unsigned: dict[str, Any] = {}
        for column in self.columns:
            vectors, projector = self.held(column, whitened, zeros, unsigned)[0], pt.eye(n)
            for i in column.kept:  # Gram-Schmidt
                left = projector @ vectors[i]
                projector -= pt.outer(left, left) / (left @ left)
                log_weights += [-pt.log(left @ left) / 2] * (i in column.weighed)
            row = self.orientation(column, whitened, signs)
            if column.dimension == 1:
                q = projector @ (np.sqrt(np.arange(2.0, n + 2)) if row is None else row)
                unsigned[column.name] = signed[column.name] = q / pt.sqrt(q @ q)
                continue
            if column.variable not in model.named_vars:
                direction_within(column.variable, projector, column.dimension, "variable")
            q = unsigned[column.name] = model[column.variable]
            signed[column.name] = q if row is None else pt.where(row @ q > 0, q, -q)
        if log_weights and "rotation_weight" not in model.named_vars:
            pm.Potential("rotation_weight", sum(log_weights))
        order = dict.fromkeys([*self.names, *signed])
        return Rotated({name: signed[name] for name in order}, unsigned)

    def other_block(self, column: Column, whitened: Whitened) -> list[Any]:
        """A domestic shock moves no foreign variable, and a foreign one has no domestic weight."""
        if column.foreign:
            return [whitened.weight_of(k) for k in self.sample.names if k not in self.var.foreign]
        return [whitened.impact_on(name) for name in self.var.foreign]

    def _in_order(
        self, shocks: Sequence[Shock], point: Whitened, zeros: Sequence[Restriction]
    ) -> Iterator[Column]:
        """Most zeros first, which leaves each shock room; then those with data."""
        pieces = [each for each in self.evidence.values() if isinstance(each, Signs)]
        names, foreign, columns = self.sample.names, self.var.foreign, []
        for number, shock in enumerate(shocks, 1):
            signs = self.restricted.get(shock.name)
            abroad = signs.is_foreign(shock.name, names, foreign) if signs else False
            column = Column(shock, abroad, f"direction_{number}")
            apart = [each[0] for each in self.other_block(column, point)]
            own = [each.row[0] for each in zeros if each.shock == shock.name]
            count = len(_independent(apart + own)[0]) - len(apart)
            columns.append(Column(shock, abroad, column.variable, count))
        others = [each for each in self.evidence.values() if not isinstance(each, Signs)]
        named = {shock.name for piece in others for shock in piece.named_shocks(self.var)}
        yield from sorted(
            columns, key=lambda c: (-c.zeros, not self.proxies_of(c.name), c.name not in named)
        )
        if any(piece.has_dominance for piece in pieces):
            unnamed_abroad = len(foreign) - sum(each.foreign for each in columns)
            for i, number in enumerate(range(len(shocks) + 1, len(names) + 1)):
                yield Column(Shock(f"unnamed {number}"), i < unnamed_abroad, f"direction_{number}")

    def _check_signs(
        self, column: Column, point: Whitened, signs: Sequence[Restriction], basis: list[np.ndarray]
    ) -> None:
        """Refuse zeros that force to zero what must have a sign."""
        rows = {"a restricted sign": [each.row for each in signs if each.shock == column.name]}
        if (own := column.shock.variable) and not rows["a restricted sign"]:
            rows[f"the weight of {own!r} in its own rule"] = [point.weight_of(own)]
        for what, each in rows.items():
            if any(_is_implied(row[0], basis) for row in each):
                raise self._contradiction(column, f"hold {what} at zero", column.name)

    def _contradiction(self, column: Column, outcome: str, *signed: str) -> InputError:
        point = self.point
        shocks = {column.name, *(each.name for each in self.columns)}
        pieces = [
            repr(name)
            for name, piece in self.evidence.items()
            if any(each.shock in shocks for each in piece.zero_restrictions(point, self.var))
            or any(each.shock in signed for each in piece.sign_restrictions(point, self.var))
        ]
        if not pieces:
            return InputError(
                f"the VAR has too few variables for the shocks {', '.join(self.names)}, which are "
                "uncorrelated. Remove a shock or add a variable."
            )
        return InputError(
            f"the evidence contradicts itself: the restrictions of {' and '.join(pieces)} on the "
            f"{column.name} shock {outcome}. Remove a restriction, or give an elasticity an sd."
        )


def _random_point(var: VAR, sample: Sample, rng: np.random.Generator) -> Whitened:
    n, r = len(sample.names), len(sample.regressors)
    coefficients = rng.standard_normal((1, r, n)) / np.sqrt(n * max(sample.lags, 1))
    factor = np.tril(rng.uniform(0.2, 0.8, (1, n, n))) + np.eye(n)
    return Whitened(np, sample, coefficients, factor)


def _left(vector: np.ndarray, basis: Sequence[np.ndarray]) -> np.ndarray:
    """What orthonormal vectors leave of a vector."""
    for each in basis:
        vector = vector - (vector @ each) * each
    return vector


def _is_implied(vector: np.ndarray, basis: Sequence[np.ndarray]) -> bool:
    return bool(np.linalg.norm(_left(vector, basis)) <= _TINY * np.linalg.norm(vector))


def _independent(vectors: Sequence[np.ndarray]) -> tuple[list[int], list[np.ndarray]]:
    """The places of the vectors that the earlier ones do not imply, and a basis of them all."""
    kept: list[int] = []
    basis: list[np.ndarray] = []
    for place, vector in enumerate(vectors):
        if not _is_implied(vector, basis):
            left = _left(vector, basis)
            kept.append(place)
            basis.append(left / np.linalg.norm(left))
    return kept, basis
