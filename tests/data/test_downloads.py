import hashlib
import os

import pytest

from fiscalvar.data import downloads
from fiscalvar.data.downloads import Remote, fetch
from fiscalvar.errors import DataWarning, InputError

CONTENT = b"date,gdp\n1950Q1,1\n"


@pytest.fixture(autouse=True)
def mirror(server, monkeypatch):
    server.replies["/mirror/a.csv"] = server.replies["/mirror/c.csv"] = [CONTENT]
    remote = Remote("mirror", hashlib.sha256(CONTENT).hexdigest())
    files = {"a.csv": remote, "b.csv": remote, "c.csv": Remote("mirror", None)}
    monkeypatch.setattr(downloads, "FILES", files)
    monkeypatch.setattr(downloads, "HOST", server.address)
    monkeypatch.delenv("FISCALVAR_DATA", raising=False)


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
    server.replies["/mirror/a.csv"] = [b"something else"]
    with pytest.raises(InputError, match="wrong checksum"):
        fetch(["a.csv"])
    assert not list((tmp_path / "cache" / "data").iterdir())


def test_a_file_that_has_left_the_mirror(server):
    with pytest.raises(InputError, match="answered 404"):
        fetch(["b.csv"])


def test_offline_the_message_says_what_to_get_from_where_and_where_to_put_it(server, tmp_path):
    server.stop()
    with pytest.raises(InputError, match="no connection") as caught:
        fetch(["a.csv", "b.csv"])
    for part in (f"{downloads.HOST}/mirror/b.csv", str(tmp_path / "cache"), "FISCALVAR_DATA"):
        assert part in str(caught.value)
    assert (tmp_path / "cache" / "data").is_dir()


def test_a_web_page_never_passes_for_a_file_with_no_checksum(server, tmp_path):
    page = b"\n<!DOCTYPE html><html>Sign in to the hotel's network</html>"
    server.replies["/mirror/c.csv"] = [page, CONTENT]
    with pytest.raises(InputError, match="web page"):
        fetch(["c.csv"])
    fetch(["c.csv"])["c.csv"].write_bytes(page)
    assert fetch(["c.csv"])["c.csv"].read_bytes() == CONTENT


def test_others_may_read_a_shared_cache():
    before = os.umask(0o022)
    try:
        assert fetch(["a.csv"])["a.csv"].stat().st_mode & 0o777 == 0o644
    finally:
        os.umask(before)
