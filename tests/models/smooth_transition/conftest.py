import pytest

from tests.models.smooth_transition.worlds import SCHEME, TRUTH


@pytest.fixture(scope="session")
def data():
    return SCHEME.simulate(TRUTH, 1500, seed=0)


@pytest.fixture(scope="session")
def fit(data):
    return SCHEME.fit(data, draws=1000, progress=False)
