"""Restrictions as statements about a rotation.

With `covariance = root root'`, a shock is a unit vector q and its impact is `root q`. All that can
be restricted is then linear in q: its responses, the coefficients of its equation, and its value
on a date. The rows that give them are stacked in one array of *features*, (draws, rows, n):

    the responses at horizons 0 to H, n rows each | those in the long run, if any is restricted
    | the equation, n rows | one row for each date

With foreign variables the rotation has two blocks. A domestic shock has no impact on those, and the
equation of a foreign shock has no domestic residual.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fiscalvar._spec import within
from fiscalvar.data.files.periods import parse_period
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.models.evidence.restrictions.shocks import (
    KINDS,
    LONG_RUN,
    Dominance,
    SignShock,
    in_words,
)
from fiscalvar.models.long_run import lasting_effects
from fiscalvar.responses.recursion import lag_block, propagate


@dataclass(frozen=True)
class Bound:
    """`low <= top q / bottom q <= high`, for two rows of the features."""

    top: int
    bottom: int
    low: float
    high: float
    label: str


@dataclass(frozen=True)
class Episode:
    """A dominance restriction. A shock's contribution is `sum_t (effects_t q) (dates_t q)`."""

    shock: str
    effects: tuple[int, ...]  # rows: the variable's response, from each date to the last
    dates: tuple[int, ...]  # rows: the shock on each date
    over_all: bool
    label: str


@dataclass(frozen=True, eq=False)
class Column:
    """The restrictions on one shock, as rows of the features."""

    name: str
    zeros: np.ndarray
    signed: np.ndarray
    signs: np.ndarray  # +1 or -1 for each of `signed`
    labels: tuple[str, ...]  # in words, for each of `signed`
    bounds: tuple[Bound, ...]
    episodes: tuple[Episode, ...]

    def signed_rows(self, features: np.ndarray) -> np.ndarray:
        """The rows (draws, m, n) whose products with q must be positive."""
        return features[:, self.signed] * self.signs[:, None]


class Restrictions:
    """The restrictions of every shock, for one sample. Proxies identify the shocks in `given`."""

    def __init__(
        self,
        shocks: Mapping[str, SignShock],
        sample: Sample,
        given: Iterable[str] = (),
        foreign: Sequence[str] = (),
    ) -> None:
        self.sample, self.names, self.lags = sample, sample.names, sample.lags
        self.given = list(given)
        self.long_run = any(shock.in_the_long_run for shock in shocks.values())
        self.summed = np.array([sample.variables[name].cumulates for name in self.names])
        self._periods, used = sample.periods, sample.fixed != 0
        self._dummied = used.loc[:, used.sum() == 1].any(axis=1).to_numpy()
        self._scales = dict(zip(self.names, log_scales(sample), strict=True))
        dates: set[int] = set()
        self.horizon = 0
        for name, shock in shocks.items():
            with within(f"shock {name!r}"):
                windows = [self._window(each) for each in shock.dominates]
                dates.update(map(self.position, shock.positive_on + shock.negative_on), *windows)
                if absorbed := [self._periods[t] for t in sorted(dates) if self._dummied[t]]:
                    raise InputError(
                        f"{absorbed[0]} has a dummy, which absorbs its shocks, so a restriction "
                        "on that date would restrict nothing. Remove the dummy or the date."
                    )
            last = [span[-1] for kind in KINDS for _, span in shock.horizons(kind)]
            last += [each.horizon for each in shock.ratios] + [len(each) - 1 for each in windows]
            self.horizon = max({self.horizon, *last} - {LONG_RUN})
        if (self.horizon or self.long_run) and not self.lags:
            raise InputError(
                "with no lags nothing responds after impact, so later horizons cannot be "
                "restricted. Add lags, or restrict the impact alone."
            )
        self.dates = sorted(dates)  # positions in the sample
        self.y, self.x = sample.y[self.dates], sample.x[self.dates]
        self.first_equation = (self.horizon + 1 + self.long_run) * len(self.names)
        self.first_date = self.first_equation + len(self.names)
        abroad = {k for k, each in shocks.items() if each.is_foreign(k, self.names, foreign)}
        self.responses_only = not (dates or abroad or any(s.elasticity for s in shocks.values()))
        self.columns = [self._column(name, shock) for name, shock in shocks.items()]
        self.episodes = [each for column in self.columns for each in column.episodes]
        self._refuse_rivals()
        # Most zeros first, which leaves each shock room, then most signs; never as listed.
        self.in_drawing_order = sorted(
            self.columns, key=lambda c: (-len(c.zeros), -len(c.signed), c.name)
        )
        self.drawn = [each for each in self.in_drawing_order if each.name not in self.given]
        names = [*self.given, *(each.name for each in self.drawn)]
        self.positions = {name: position for position, name in enumerate(names)}  # in a rotation
        # Whether the shock at each position is foreign. The unnamed ones follow the named.
        self._abroad = [name in abroad for name in names] + [True] * (len(foreign) - len(abroad))
        self._abroad += [False] * (len(self.names) - len(self._abroad))
        self._foreign = np.isin(self.names, foreign)

    def features(self, coefficients: np.ndarray, root: np.ndarray) -> np.ndarray:
        """The features (draws, rows, n) of B (draws, r, n) and a root of the covariance."""
        paths = propagate(lag_block(coefficients, self.lags), root[:, None], self.horizon + 1)
        if self.summed.any():
            paths[:, :, self.summed] = paths[:, :, self.summed].cumsum(axis=1)
        blocks = [paths.reshape(len(root), (self.horizon + 1) * len(self.names), len(self.names))]
        if self.long_run:
            blocks.append(lasting_effects(np, self.sample, coefficients, root))
        if not self.responses_only:
            equation = np.linalg.inv(root).mT
            blocks += [equation, (self.y - self.x @ coefficients) @ equation]
        return np.concatenate(blocks, axis=1) if len(blocks) > 1 else blocks[0]

    def apart(self, position: int) -> np.ndarray:
        """The rows that are zero for the shock at a position, since they are the other block's."""
        if self._abroad[position]:
            return self.first_equation + np.flatnonzero(~self._foreign)
        return np.flatnonzero(self._foreign)

    def peers(self, position: int) -> list[int]:
        """The positions of all shocks in its block."""
        return [j for j, each in enumerate(self._abroad) if each == self._abroad[position]]

    def held(self, features: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        """The vectors (draws, n, c) to which the next column of a rotation is orthogonal."""
        position = rotation.shape[-1]
        earlier = rotation[..., [j for j in self.peers(position) if j < position]]
        return np.concatenate([features[:, self.apart(position)].mT, earlier], axis=2)

    def completed(
        self, features: np.ndarray, rotation: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The rotation (draws, n, n), with uniform columns for the unnamed shocks."""
        while rotation.shape[-1] < len(self.names):
            rest = free_basis(self.held(features, rotation), rng)[0]
            rotation = np.concatenate([rotation, rest], axis=2)
        return rotation

    def position(self, date: str) -> int:
        period = parse_period(date, self._periods.freqstr)
        if period not in self._periods:
            raise InputError(
                f"{period} is outside {self._periods[0]} to {self._periods[-1]}, the sample after "
                "its initial lags, so it has no shock. Remove it, or widen the sample."
            )
        return int(self._periods.get_loc(period))

    def _window(self, dominance: Dominance) -> range:
        first, last = (self.position(d or dominance.date) for d in (None, dominance.through))
        if last < first:
            raise InputError(
                f"through = {dominance.through} comes before date = {dominance.date}: swap the two."
            )
        return range(first, last + 1)

    def _response(self, variable: str, horizon: int) -> int:
        return min(horizon, self.horizon + 1) * len(self.names) + self.names.index(variable)

    def _date(self, position: int) -> int:
        return self.first_date + self.dates.index(position)

    def _column(self, name: str, shock: SignShock) -> Column:
        signed: dict[int, tuple[int, str]] = {}
        for kind, sign in (("positive", 1), ("negative", -1)):
            for variable, span in shock.horizons(kind):
                label = f"{name}: {variable} {kind} {in_words(span)}"
                signed |= {self._response(variable, h): (sign, label) for h in span}
            for position in map(self.position, getattr(shock, f"{kind}_on")):
                period = self._periods[position]
                entry = (sign, f"{name}: {kind} in {period}")
                if signed.setdefault(self._date(position), entry) != entry:
                    raise InputError(
                        f"shock {name!r}: contradictory restrictions: it cannot be both positive "
                        f"and negative in {period}. Remove one of the two."
                    )
        zeros = {self._response(v, h) for v, span in shock.horizons("zero") for h in span}
        return Column(
            name,
            np.array(sorted(zeros), int),
            np.array(sorted(signed), int),
            np.array([signed[row][0] for row in sorted(signed)], float),
            tuple(signed[row][1] for row in sorted(signed)),
            tuple(self._bounds(name, shock)),
            tuple(self._episode(name, each) for each in shock.dominates),
        )

    def _bounds(self, name: str, shock: SignShock) -> list[Bound]:
        bounds = []
        for each in shock.ratios:
            low, high = each.between
            top, bottom = (self._response(v, each.horizon) for v in (each.of, each.to))
            label = f"{name}: {each.of} over {each.to} between {low:g} and {high:g}"
            bounds.append(Bound(top, bottom, low, high, label))
        for variable, (low, high) in shock.elasticity.items():
            # In the equation k'u = shock, the elasticity is -k[variable] / k[own].
            pair = (variable, str(shock.own_variable(name, self.names)))
            top, bottom = (self.first_equation + self.names.index(v) for v in pair)
            label = f"{name}: elasticity to {variable} between {low:g} and {high:g}"
            units = -self._scales[pair[1]] / self._scales[variable]
            ends = units * low, units * high
            bounds.append(Bound(top, bottom, min(ends), max(ends), label))
        return bounds

    def _episode(self, name: str, dominance: Dominance) -> Episode:
        window = self._window(dominance)
        when = " to ".join(dict.fromkeys(str(self._periods[window[end]]) for end in (0, -1)))
        return Episode(
            name,
            tuple(self._response(dominance.variable, window[-1] - t) for t in window),
            tuple(map(self._date, window)),
            dominance.over == "all",
            f"{name}: dominates {dominance.variable} in {when}",
        )

    def _refuse_rivals(self) -> None:
        claims: dict[tuple[Sequence[int], Sequence[int]], Episode] = {}
        for each in self.episodes:
            rival = claims.setdefault((each.effects, each.dates), each)
            if rival.shock != each.shock:
                raise InputError(
                    f"contradictory restrictions: only one shock can dominate, but '{rival.label}' "
                    f"and '{each.label}'. Remove one of the two."
                )


def free_basis(held: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A uniformly rotated basis (draws, n, n - c) of the space orthogonal to `held` (draws, n, c).

    Also the distance (draws, c) of each held vector from the span of those before it.
    """
    draws, n, c = held.shape
    q, r = np.linalg.qr(np.concatenate([held, rng.standard_normal((draws, n, n - c))], axis=2))
    diagonal = r.diagonal(axis1=1, axis2=2)
    return q[..., c:] * np.sign(diagonal[:, None, c:]), np.abs(diagonal[:, :c])


def log_scales(sample: Sample) -> np.ndarray:
    """The `scale` (n,) of each log, and 1 for other variables. Elasticities are free of it."""
    return np.array([v.scale if v.is_log else 1.0 for v in sample.variables.values()])
