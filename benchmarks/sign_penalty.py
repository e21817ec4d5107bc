"""The exact penalty against one Nelder-Mead run a draw, for the business-cycle shock.

    python -m benchmarks.sign_penalty

Our time is that of a whole fit, the draws of the VAR included. Nelder-Mead's is that of the
search alone, from a random start, with SciPy's default tolerances and limit on evaluations.
"""

import numpy as np
from scipy.optimize import minimize

from benchmarks.sign_problem import BUSINESS_CYCLE, DRAWS, STUDY, timed
from fiscalvar.models.evidence.restrictions.matrix import Restrictions
from fiscalvar.models.sign.ordered import response_scales

SEARCHES = 100


def penalty(direction: np.ndarray, rows: np.ndarray) -> float:
    wrong = -rows @ direction / np.linalg.norm(direction)
    return float(np.maximum(wrong, 100 * wrong).sum())


def main() -> None:
    scheme, data = BUSINESS_CYCLE.replace(method="penalty"), STUDY.data()
    seconds, fit = timed(lambda: scheme.fit(data, draws=DRAWS, progress=False))

    some = fit.posterior.isel(chain=0, draw=slice(SEARCHES))
    factor, scales = np.linalg.cholesky(some.covariance.values), response_scales(fit.sample, {})
    restrictions = Restrictions(scheme.shocks, fit.sample)
    signed = restrictions.columns[0].signed
    problems = restrictions.features(some.coefficients.values, factor)[:, signed]
    problems /= scales[signed % len(scales), None]
    starts = np.random.default_rng(0).standard_normal((SEARCHES, len(scales)))
    pairs = list(zip(starts, problems, strict=True))
    slow, found = timed(lambda: [minimize(penalty, *pair, "Nelder-Mead").fun for pair in pairs], 1)

    directions = np.linalg.solve(factor, some.impact.values)[..., 0]
    exact = np.array(list(map(penalty, directions, problems)))
    excess = (np.array(found) - exact) / np.abs(exact)
    ours, theirs = 1000 * seconds / DRAWS, 1000 * slow / SEARCHES
    print(f"Penalty: {ours:.3f} ms a draw, against {theirs:.1f} ms for Nelder-Mead")
    print(f"  ratio {theirs / ours:,.0f} (target: 500)")
    print(
        f"  of {SEARCHES} searches, {(excess > 1e-3).sum()} ended over 0.1% above our minimum, "
        f"and {(excess < -1e-9).sum()} below it"
    )


if __name__ == "__main__":
    main()
