"""The government's budget identity, and a VAR whose equations react to the debt that it gives."""

from dataclasses import dataclass

import numpy as np

from fiscalvar.responses.recursion import propagate


@dataclass(frozen=True, eq=False)
class Position:
    """What the identity carries from one period to the next, for k paths."""

    logs: np.ndarray  # (..., 4, k): natural logs of tax, primary spending, output and prices
    debt: np.ndarray  # (..., k): a fraction of annual output


@dataclass(frozen=True, eq=False)
class Budget:
    """`d_t = (1 + i_t) / (1 + x_t) d_{t-1} + (G_t - T_t) / (per_year Y_t)`.

    i is the cost of debt and x the growth of nominal output, both per period.
    """

    # (5, n): from the variables to tax, spending, output, prices and interest, as fractions
    reads: np.ndarray
    changes: np.ndarray  # (4,): whether each of the first four is read as a change, not a level
    simple_inflation: bool  # prices are read as a rate of change, not as a log or its difference
    per_year: int

    def step(self, before: Position, values: np.ndarray, population: np.ndarray) -> Position:
        """The position after a period with `values` (..., n, k), in which the log of the
        population that output is divided by grew by `population` (k,)."""
        terms = self.reads @ values
        if self.simple_inflation:
            terms[..., 3, :] = np.log1p(terms[..., 3, :])
        logs = terms[..., :4, :] + self.changes[:, None] * before.logs
        growth = (logs[..., 2:, :] - before.logs[..., 2:, :]).sum(axis=-2) + population
        shares = np.exp(logs[..., :2, :] - logs[..., 2:3, :])
        deficit = (shares[..., 1, :] - shares[..., 0, :]) / self.per_year
        return Position(logs, (1 + terms[..., 4, :]) * np.exp(-growth) * before.debt + deficit)


def propagate_with_debt(
    budget: Budget,
    lagged: np.ndarray,
    reaction: np.ndarray,
    inputs: np.ndarray,
    *,
    initial: np.ndarray,
    position: Position,
    population: np.ndarray,
    adjustments: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Run `y_t = lagged' [y_{t-1}; ...] + reaction d_{t-1} + input_t`, with d from the identity.

    `lagged`, `inputs` (..., m, n, k) and `initial` are those of `propagate`, with at least one
    lag. `reaction` is (..., n) and `population` (m, k). `adjustments` (m,) are added to debt.
    Returns the variables (..., m, n, k) and debt (..., m, k). A path that explodes is not finite.
    """
    steps, n = inputs.shape[-3:-1]
    debts = []

    def advance(t: int, values: np.ndarray) -> None:
        nonlocal position
        position = budget.step(position, values, population[t])
        if adjustments is not None:
            position = Position(position.logs, position.debt + adjustments[t])
        debts.append(position.debt)

    def feedback(t: int, lags: np.ndarray) -> np.ndarray:
        if t:
            advance(t - 1, lags[..., :n, :])
        return reaction[..., None] * position.debt[..., None, :]

    with np.errstate(all="ignore"):
        paths = propagate(lagged, inputs, initial=initial, feedback=feedback)
        advance(steps - 1, paths[..., -1, :, :])
    return paths, np.stack(debts, axis=-2)
