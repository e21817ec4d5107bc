"""The posterior of accept-reject sampling: reduced forms and rotations that meet every sign."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from fiscalvar.errors import InputError
from fiscalvar.inference.importance import Batch, resample
from fiscalvar.inference.run import Run
from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.shortcuts.search import Search

Arrays = dict[str, np.ndarray]
# Given a size, arrays (size, ...): `coefficients`, the Cholesky `factor` of the covariance, the
# `rotation` (size, n, g) of the shocks that are given, any `log_weight` that the draws have,
# and any parameters that are only carried along.
Source = Callable[[int], Arrays]

_PILOT = 256  # reduced forms that tune the search, or that show why it failed
_BATCH = 2**19  # numbers in a batch of reduced forms
_TRIALS = 2**23  # directions that a batch may try for one shock
_LEAST = 0.1  # the share of effective draws below which there is no result


def accept(
    restrictions: Restrictions, source: Source, run: Run, draws: int, max_tries: int
) -> tuple[Arrays, dict[str, float | str]]:
    """Weigh proposals from `source` until `draws` are kept, with `max_tries` for each at most.

    Returns equally weighted draws, whose `rotation` is in the order of `positions`, and facts.
    """
    search, rng = Search(restrictions), run.rng
    pilot = source(_PILOT)
    features = restrictions.features(pilot["coefficients"], pilot["factor"])
    search.tune(features, pilot["rotation"], rng)
    numbers = pilot["coefficients"][0].size + features[0].size
    widest = max(search.directions.values(), default=1)
    batch = max(min(_BATCH // numbers, _TRIALS // widest, 8192), 32)
    admissible, budget = 0.0, max_tries * draws

    def propose(size: int) -> Batch:
        nonlocal admissible
        arrays = source(size)
        rows = restrictions.features(arrays["coefficients"], arrays["factor"])
        found = search.run(rows, arrays["rotation"], rng)
        admissible += float(found.share.sum())
        if len(found.index) < size:
            arrays = {name: array[found.index] for name, array in arrays.items()}
        log_weights = found.log_weight + arrays.pop("log_weight", 0.0)
        return Batch(arrays | {"rotation": found.rotation}, log_weights, size)

    with run.bar(draws) as advance:

        def stop(tried: int, effective: float) -> bool:
            advance(int(effective))
            hopeless = tried >= 20 * max_tries and effective * max_tries < _LEAST * tried
            return hopeless or tried >= budget

        kept = resample(propose, draws, rng, batch=batch, stop=stop)
    if kept.effective_draws < _LEAST * draws:
        blame: Counter[str] = Counter()
        search.run(features, pilot["rotation"], rng, blame)
        raise InputError(_failure(kept.tried, kept.effective_draws, blame))
    facts: dict[str, float | str] = {
        "reduced_forms_tried": kept.tried,
        # The search takes a direction or its opposite, of which plain rejection would take one.
        "acceptance_rate": admissible / kept.tried / 2 ** len(search.drawn),
        "effective_size_of_weights": round(kept.effective_proposals),
        "effective_draws": round(kept.effective_draws),
    }
    return dict(kept.values), facts


def _failure(tried: int, effective: float, blame: Counter[str]) -> str:
    outcome = (
        f"the restrictions are too tight: {tried:,} draws of the VAR gave only {effective:,.0f} "
        "effective draws."
        if effective
        else f"no rotation met the restrictions in {tried:,} draws of the VAR."
    )
    worst = [f"'{label}' ({share}%)" for label, share in blame.most_common(4) if share]
    if not worst:
        return f"{outcome} The weights are very uneven: drop a zero or a date, or raise max_tries."
    return (
        f"{outcome} These reject most, of the draws that come to them: {', '.join(worst)}. "
        "Loosen or remove one of them, or raise max_tries."
    )
