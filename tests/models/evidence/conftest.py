import pytest

import fiscalvar as fv


@pytest.fixture(autouse=True)
def compile_nothing(request, monkeypatch):
    """Outside the slow tests, a shortcut that gives way to NUTS is a failure."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(fv.SVAR, "sample_statement", lambda *_: pytest.fail("NUTS was called"))
