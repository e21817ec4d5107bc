"""Why bands of the legislated multiplier miss in an economy like the US, with its weak proxy."""

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.inference.run import flat
from tests.models.proxy.cases import VAR_2014

SCHEME = fv.ProxySVAR(VAR_2014, proxies={"tax": "tax_narrative"})
SAMPLES, SHARE, HORIZON = 200, 0.175, 4


def parts(posterior):
    """GDP's responses (draws, 3) to each residual, Σ, and the rule K (draws, 3), whose tax is 1."""
    slopes = flat(posterior.coefficients)[:, :12].reshape(-1, 4, 3, 3)
    path = [np.eye(3)]
    for _ in range(HORIZON):
        path.append(sum(each @ slopes[:, lag] for lag, each in enumerate(path[::-1][:4])))
    covariance = flat(posterior.covariance)
    rule = np.linalg.solve(covariance, flat(posterior.impact))[..., 0]
    return path[-1][..., 2], covariance, rule / rule[:, :1]


def legislated(responses, covariance, rule):
    impact = (covariance @ rule[..., None])[..., 0]
    return -(responses * impact).sum(axis=-1) / (rule * impact).sum(axis=-1) / SHARE


@pytest.mark.slow
def test_the_bands_lie_too_low_because_the_truth_is_near_a_ceiling(named_data):
    world = SCHEME.replace(estimator="classical").fit(fv.load("mr2014"), draws=16)
    true = parts(world.point.posterior)
    truth = legislated(*true).item()
    own = world.point.multiplier("tax", cut=True, adjusted=True, share=SHARE, horizon=HORIZON)
    assert own.sel(horizon=HORIZON).item() == pytest.approx(truth)

    # Over all rules the multiplier is `-K₀ r'ΣK / K'ΣK`, a ratio of quadratic forms.
    form = -np.outer(np.eye(3)[0], true[0][0] @ true[1][0]) / SHARE
    ceiling = np.linalg.eigvals(np.linalg.solve(true[1][0], (form + form.T) / 2)).real.max()

    ranks = []
    for seed in range(SAMPLES):
        fit = SCHEME.fit(SCHEME.simulate(world, seed=seed), draws=400, seed=seed, progress=False)
        drawn = parts(fit.posterior)
        versions = {
            "as fitted": drawn,
            "true VAR": (*true[:2], drawn[2]),
            "true rule": (*drawn[:2], true[2]),
        }
        below = {name: (legislated(*each) < truth).mean() for name, each in versions.items()}
        below["elasticity"] = (drawn[2][:, 2] > true[2][0, 2]).mean()
        plain = [
            (r * (a := (s @ k[..., None])[..., 0])).sum(1) / -a[:, 0] for r, s, k in (drawn, true)
        ]
        ranks.append(below | {"per actual dollar": (plain[0] < plain[1]).mean()})
    ranks = pd.DataFrame(ranks)
    table = pd.DataFrame(
        {
            "68%": ((ranks - 0.5).abs() < 0.34).mean(),
            "95%": ((ranks - 0.5).abs() < 0.475).mean(),
            "truth above 68%": (ranks > 0.84).mean(),
        }
    )
    print(f"\ntruth {truth:.2f}, ceiling {ceiling:.2f}", table, sep="\n")
    assert 0.9 < truth / ceiling <= 1
    # Knowing the VAR does not mend the bands, and knowing the rule mostly does.
    covered = table["68%"]
    assert covered[["as fitted", "true VAR"]].max() < 0.55
    assert covered[["true rule", "elasticity", "per actual dollar"]].min() > 0.58
