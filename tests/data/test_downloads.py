import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from fiscalvar.data import downloads
from fiscalvar.data.downloads import Remote, fetch
from fiscalvar.errors import DataWarning, InputError

CONTENT = b"date,gdp\n1950Q1,1\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server on this machine that stands for the mirror, and counts what it is asked."""

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            server.asked.append(self.path)

    (tmp_path / "mirror").mkdir()
    (tmp_path / "mirror" / "a.csv").write_bytes(CONTENT)
    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path))
    server.asked = []
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    remote = Remote("mirror", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(downloads, "FILES", {"a.csv": remote, "b.csv": remote})
    monkeypatch.setattr(downloads, "HOST", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("FISCALVAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("FISCALVAR_DATA", raising=False)
    yield server
    server.shutdown()
    server.server_close()


def test_a_file_is_downloaded_once_and_again_if_it_is_damaged(server):
    path = fetch(["a.csv"])["a.csv"]
    assert fetch(["a.csv"])["a.csv"].read_bytes() == CONTENT
    assert server.asked == ["/mirror/a.csv"]
    path.write_bytes(CONTENT[:5])
    assert fetch(["a.csv"])["a.csv"].read_bytes() == CONTENT


def test_the_users_folder_is_looked_in_first(server, save, tmp_path, monkeypatch):
    monkeypatch.setenv("FISCALVAR_DATA", str(tmp_path))
    own = save(b"another vintage", "a.csv")
    with pytest.warns(DataWarning, match="figures may differ"):
        assert fetch(["a.csv"]) == {"a.csv": own}
    assert not server.asked


def test_a_download_with_the_wrong_checksum_is_not_kept(server, tmp_path):
    (tmp_path / "mirror" / "a.csv").write_bytes(b"something else")
    with pytest.raises(InputError, match="wrong checksum"):
        fetch(["a.csv"])
    assert not list((tmp_path / "cache" / "data").iterdir())


def test_a_file_that_has_left_the_mirror(server):
    with pytest.raises(InputError, match="answered 404"):
        fetch(["b.csv"])


def test_offline_the_message_says_what_to_get_from_where_and_where_to_put_it(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match="no connection") as caught:
        fetch(["a.csv", "b.csv"])
    for part in (f"{downloads.HOST}/mirror/b.csv", str(tmp_path / "cache"), "FISCALVAR_DATA"):
        assert part in str(caught.value)
