import shutil
import ssl
import subprocess

import pytest

import fiscalvar as fv
from fiscalvar.data import web
from fiscalvar.errors import DataWarning
from tests.server import Server

TABLE = b"date,x\n2000Q1,1\n2000Q2,2\n2000Q3,3"


@pytest.fixture
def secure(server, tmp_path):
    """The address of a server with a certificate of its own making, and that certificate."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out own.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "own.pem", tmp_path / "key.pem")
    secure = Server(context)
    secure.replies |= {"/a": [b"data"], "/table.csv": [TABLE]}
    yield f"{secure.address}/a", tmp_path / "own.pem"
    secure.stop()


def test_a_passing_fault_gets_further_attempts(server):
    server.replies["/a"] = [503, "break", b"data"]
    assert web.get(f"{server.address}/a") == b"data"


@pytest.mark.parametrize(
    ("reply", "message", "attempts"),
    [
        (404, "answered 404", 1),
        (403, "answered 403", 1),
        (503, "answered 503", 3),
        ("break", "broke before", 3),
        (b'<?xml version="1.0"?>\n<!DOCTYPE html>', "web page", 1),
        (b"\n", "empty", 1),
        (b"1" * 101, "above the limit", 1),
    ],
    ids=lambda value: str(value)[:12],
)
def test_each_fault_has_its_own_message(server, monkeypatch, reply, message, attempts):
    monkeypatch.setattr(web, "_LARGEST", 100)
    server.replies["/a"] = [reply]
    with pytest.raises(web.DownloadError, match=message):
        web.get(f"{server.address}/a")
    assert len(server.asked) == attempts


@pytest.mark.parametrize("reply", ["silence", "stall"])
def test_a_time_out_before_or_during_the_answer(server, monkeypatch, reply):
    monkeypatch.setenv("FISCALVAR_TIMEOUT", "0.1")
    server.replies["/a"] = [reply]
    with pytest.raises(web.Unreachable, match=r"timed out after 0\.1 seconds"):
        web.get(f"{server.address}/a")


def test_a_proxy_that_is_down(server, monkeypatch):
    proxy = Server()
    proxy.stop()
    monkeypatch.setenv("http_proxy", proxy.address)
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.delenv("NO_PROXY", raising=False)
    with pytest.raises(web.DownloadError, match="proxy"):
        web.get(f"{server.address}/a")


def test_certificates(secure, tmp_path, monkeypatch):
    address, certificate = secure
    with pytest.raises(web.DownloadError, match="certificate is not trusted"):
        web.get(address)
    (tmp_path / "notes.txt").write_text("no certificate")
    for name in ("absent.pem", "notes.txt"):
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / name))
        with pytest.raises(web.DownloadError, match=f"REQUESTS_CA_BUNDLE names .*{name}"):
            web.get(address)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    assert web.get(address) == b"data"


def test_a_dropped_handshake_gets_further_attempts_and_then_the_cached_copy(secure, monkeypatch):
    address, certificate = secure
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    dropped, shake = [], ssl.SSLSocket.do_handshake

    def drop(socket, *args):
        if socket.server_side:
            return shake(socket, *args)
        dropped.append(socket)
        raise ssl.SSLEOFError(8, "EOF occurred in violation of protocol")

    address = address.replace("/a", "/table.csv")
    first = fv.read(address)
    monkeypatch.setattr(ssl.SSLSocket, "do_handshake", drop)
    with pytest.warns(DataWarning, match="secure connection broke.*The copy of"):
        assert fv.read(address).equals(first)
    assert len(dropped) == 3


@pytest.mark.parametrize("password", ["left@right", "left@mid@right", "left/right", "left?#right"])
def test_no_part_of_a_password_is_shown(server, monkeypatch, password):
    def refuse(address):
        raise web.NoData("the server answered 404")

    monkeypatch.setattr(web, "get", refuse)
    with pytest.raises(fv.InputError) as error:
        fv.read(server.address.replace("://", f"://me:{password}@") + "/a.csv")
    assert f"download {server.address}/a.csv:" in str(error.value)


def test_an_at_sign_in_a_path_is_no_password(server):
    server.replies["/data@main/a.csv"] = [TABLE]
    address = f"{server.address}/data@main/a.csv"
    assert address in fv.read(address).attrs["notes"][0]
