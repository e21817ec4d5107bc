"""Whether the pieces of some evidence agree: each alone, against all the others without it.

The two sides are compared by the elasticities in the shocks' rules. They share the VAR's data, so
the p-values are somewhat too high.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fiscalvar.errors import ConvergenceWarning, FiscalvarWarning, IdentificationWarning
from fiscalvar.inference.diagnostics import describe
from fiscalvar.responses.overlap import overlap

# By ("alone" or "without", the piece's name), the fit of that part of the evidence.
Parts = Mapping[tuple[str, str], Any]

_LEVEL, _FOR_ALL = 0.05, 0.10  # the chance of a false alarm in one comparison, and in any
_MOST_R_HAT = 1.05
_COLUMNS = ["p_value", "overlap", "shock", "output", "elasticity_alone", "elasticity_without"]


def conflicts(fit: Any, parts: Parts) -> pd.DataFrame:
    """The table of `Fit.conflicts`."""
    rows = {}
    for name, piece in fit.scheme.evidence.items():
        sides = [parts.get((side, name)) for side in ("alone", "without")]
        if None not in sides and (found := _compared(fit, piece, *sides)):
            worst = min(found)
            rows[name] = (min(1.0, len(found) * worst[0]), *worst[1:])
    return pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS).rename_axis("piece")


def _compared(fit: Any, piece: Any, alone: Any, without: Any) -> list[tuple[Any, ...]]:
    """A row for each elasticity that both sides say something of. Where no variable is known to be
    the output, there is one for each other variable that the shock moves."""
    cycle, var = fit.catalogue.roles.cycle, fit.scheme.var
    shocks = [s for s in fit.catalogue.shocks if s.variable not in (None, cycle) and not s.delay]
    for side in (alone, without):
        shocks = [each for each in shocks if each.name in side.scheme.informed(side.sample)]
    own = {shock.name for shock in piece.named_shocks(var)}
    found = []
    for shock in [each for each in shocks if each.name in own] or shocks:
        sizes = abs(fit.posterior.impact.sel(shock=shock.name)).max(("chain", "draw"))
        moved = sizes["variable"].values[sizes > 1e-9 * sizes.max()]
        for output in [cycle] if cycle else [str(k) for k in moved if k != shock.variable]:
            first, second = (
                each.elasticity(shock.variable, output, shock=shock.name).round(9)
                for each in (alone, without)
            )
            ranked, values = np.sort(second.values.ravel()), first.values.ravel()
            below = sum(np.searchsorted(ranked, values, side).mean() for side in ("left", "right"))
            chance, medians = below / (2 * len(ranked)), (first.median(), second.median())
            shared = float(overlap(first, second))
            p_value = 2 * min(chance, 1 - chance)
            found.append((p_value, shared, shock.name, output, *map(float, medians)))
    return found


def conflict_flags(fit: Any, parts: Parts) -> Iterator[FiscalvarWarning]:
    """A warning if pieces conflict, or if the fits that judge it did not converge."""
    table = conflicts(fit, parts)
    comparisons = {
        frozenset(id(parts[side, k]) for side in ("alone", "without")) for k in table.index
    }
    if len(table) and table.p_value.min() < min(_LEVEL, _FOR_ALL / len(comparisons)):
        name = table.p_value.idxmin()
        row = table.loc[name]
        chance = "< 0.001" if row.p_value < 0.001 else f"= {row.p_value:.3f}"
        yield IdentificationWarning(
            f"The evidence conflicts: {name!r} alone puts the {row.output} elasticity of "
            f"{row.shock} at {row.elasticity_alone:.2f}, and the rest at "
            f"{row.elasticity_without:.2f} (p {chance}). At least one piece is wrong, and the most "
            "precise takes over, so the band is no measure of the doubt. Compare the answer "
            "without each piece, and give a doubtful one a leak or a wider sd."
        )
    for (side, name), part in parts.items():
        if name in table.index and _chains_disagree(part, *table.loc[name, ["shock", "output"]]):
            words = f"{name!r} alone" if side == "alone" else f"the evidence without {name!r}"
            yield ConvergenceWarning(
                f"The sampler did not converge on {words}, so the check of conflicts is unreliable."
            )
            return


def _chains_disagree(part: Any, shock: str, output: str) -> bool:
    """Whether Markov chains differ on the one elasticity by more than a p-value can bear."""
    if part.draws.independent:
        return False
    own = next(each.variable for each in part.catalogue.shocks if each.name == shock)
    return bool(describe(part.elasticity(own, output, shock=shock).round(9)).r_hat > _MOST_R_HAT)
