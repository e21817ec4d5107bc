"""Small economies whose regimes are known."""

import numpy as np

import fiscalvar as fv
from fiscalvar.study.study import BUNDLED

VAR = fv.VAR(["tax", "gdp"], lags=1)
STATES = {"boom": -1.0, "slump": 1.0}
SCHEME = fv.SmoothTransitionVAR(VAR, proxies={"tax": "news"}, state="gap", states=STATES, speed=2.0)
DEMO = fv.Study.open(BUNDLED / "demo.toml").schemes["slack"]
TRUTH = {
    "coefficients": np.array(
        [[[0.8, -0.4], [0.2, 0.5], [0.1, 0.2]], [[0.2, 0.1], [-0.3, 0.1], [0.1, 0.2]]]
    ),
    "covariance": np.array([[[1.0, -0.6], [-0.6, 1.0]], [[2.0, 0.5], [0.5, 0.6]]]),
    "shock_weights": np.array([1.0, -0.4]),
    "proxy_loading": 0.8,
    "noise_sd": 0.4,
    "event_probability": 0.4,
}


def low_weight(state, speed=2.0):
    return np.exp(-speed * state) / (1 + np.exp(-speed * state))


def at_state(parameters, state, speed=2.0):
    """The coefficients and the impact of equations 4, 5, 13 and 14."""
    h = low_weight(state, speed)
    coefficients, covariance = (
        h * parameters[name][0] + (1 - h) * parameters[name][1]
        for name in ("coefficients", "covariance")
    )
    kappa = parameters["shock_weights"]
    return coefficients, covariance @ kappa / np.sqrt(kappa @ covariance @ kappa)


def true_responses(state, horizon):
    """(horizon + 1, variable), to one standard deviation with the state held fixed."""
    coefficients, impact = at_state(TRUTH, state)
    powers = [np.linalg.matrix_power(coefficients[:2], h) for h in range(horizon + 1)]
    return impact @ np.array(powers)


def one_draw(fit, draw=0):
    return {name: each.values[0, draw] for name, each in fit.posterior.items()}


def z_scores(draws, truth):
    return np.abs((draws.mean(["chain", "draw"]) - truth) / draws.std(["chain", "draw"])).values
