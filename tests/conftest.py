import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests

from tests.server import Server

# Tests that need the papers' files look in FISCALVAR_DATA, then beside the checkout.
PUBLISHED = Path(
    os.environ.get("FISCALVAR_DATA") or Path(__file__).parents[2] / "shared" / "data" / "published"
).resolve()


def _folder(path):
    if not path.is_dir():
        pytest.skip(f"the papers' data files are absent from {path}: set FISCALVAR_DATA")
    return path


@pytest.fixture(scope="session")
def published():
    """The folder of files as their authors publish them."""
    return _folder(PUBLISHED)


@pytest.fixture(scope="session")
def tidy():
    """The folder of the same values as plain CSV files with one `date` column."""
    return _folder(PUBLISHED.parent / "tidy")


@pytest.fixture(scope="session")
def panels():
    """The folder of published files that hold many countries."""
    return _folder(PUBLISHED.parent / "panels")


@pytest.fixture
def named_data(published, monkeypatch):
    """`fv.load` finds the papers' files, with no download."""
    monkeypatch.setenv("FISCALVAR_DATA", str(published))


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """A download from anywhere but this machine fails its test."""
    send = requests.Session.send

    def local_only(session, request, **keys):
        if urlsplit(request.url).hostname not in ("127.0.0.1", "localhost"):
            pytest.fail(f"a test tried to reach {request.url}")
        return send(session, request, **keys)

    monkeypatch.setattr(requests.Session, "send", local_only)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A web server on this machine, which also stands for FRED, and a cache of the test's own."""
    monkeypatch.setattr("fiscalvar.data.web._PAUSE", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("FISCALVAR_CACHE", str(tmp_path / "cache"))
    server = Server()
    monkeypatch.setenv("FISCALVAR_FRED", server.address)
    yield server
    server.stop()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path = shutil.which("chromium") or playwright.chromium.executable_path
        if not Path(path).exists():
            pytest.skip("Chromium is absent: install it, or run `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()
