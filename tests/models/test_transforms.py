"""A transform must leave the prior as it is: its Jacobian is checked by finite differences."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy.integrate import quad

from fiscalvar.inference.graphs import INTERPRETED
from fiscalvar.models.transforms import Cholesky, Orthonormalise, Whiten

RNG = np.random.default_rng(0)
ROOT = np.tril(RNG.normal(size=(3, 3)), -1) + np.diag([0.5, 2, 3])
WHITEN = Whiten(RNG.normal(size=(4, 3)), RNG.normal(size=(4, 4)), ROOT)


def run(method, shape):
    value = pt.tensor(shape=shape)
    return pytensor.function([value], method(value), mode=INTERPRETED, on_unused_input="ignore")


@pytest.mark.parametrize(
    ("transform", "shape", "free_entries"),
    [(WHITEN, (4, 3), np.ravel), (Cholesky(ROOT, 0.3), (6,), lambda m: m[np.tril_indices(3)])],
    ids=["whiten", "cholesky"],
)
def test_jacobian_and_inverse(transform, shape, free_entries):
    backward, point = run(transform.backward, shape), np.random.default_rng(1).normal(size=shape)
    steps = 1e-6 * np.eye(point.size).reshape(-1, *shape)
    slopes = [free_entries(backward(point + h) - backward(point - h)) / 2e-6 for h in steps]
    stated = run(transform.log_jac_det, shape)(point)
    assert stated == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-6)
    value = backward(point)
    np.testing.assert_allclose(run(transform.forward, value.shape)(value), point, atol=1e-9)


def test_the_length_of_a_direction_integrates_to_one():
    log_density = run(Orthonormalise((3,)).log_jac_det, (3,))
    shell = lambda r: 4 * np.pi * r**2 * np.exp(log_density(np.array([0, r, 0])))  # noqa: E731
    assert quad(shell, 0.01, 3)[0] == pytest.approx(1)


def test_no_rotation_of_orthonormal_columns_is_favoured():
    transform, rng = Orthonormalise((4, 2)), np.random.default_rng(2)
    point, rotation = rng.normal(size=(4, 2)), np.linalg.qr(rng.normal(size=(4, 4)))[0]
    backward, log_density = (run(f, (4, 2)) for f in (transform.backward, transform.log_jac_det))
    np.testing.assert_allclose(backward(point).T @ backward(point), np.eye(2), atol=1e-12)
    np.testing.assert_allclose(backward(rotation @ point), rotation @ backward(point))
    assert log_density(rotation @ point) == pytest.approx(log_density(point))
