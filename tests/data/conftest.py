import warnings

import pytest

from fiscalvar.errors import DataWarning


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file of the test's own, and give its path."""

    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def quiet():
    """Fail on any warning about the data."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        yield
