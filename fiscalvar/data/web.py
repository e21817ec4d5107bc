"""The content of an address, or the reason why it cannot be had."""

import os
import re
import time
from pathlib import Path

_ATTEMPTS = 3
_PAUSE = 0.5  # seconds before the second attempt; twice that before the third
_TIMEOUT = 30.0  # seconds of silence, unless FISCALVAR_TIMEOUT says otherwise
_LARGEST = 100_000_000  # bytes, as for a file on disk
_BUSY = (408, 429, 500, 502, 503, 504)
_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<(!--|!doctype\s+html|html|head|body|title|script|meta)",
    re.IGNORECASE,
)


class DownloadError(Exception):
    """The message completes "could not download it: ..."."""


class Unreachable(DownloadError):
    """No whole answer came. A later attempt may succeed."""


class NoData(DownloadError):
    """The server answered, and has no data at that address."""


def is_web_page(content: bytes) -> bool:
    return bool(_PAGE.match(content[:2000]))


def get(address: str) -> bytes:
    """Download a file, with further attempts while the fault may be a passing one."""
    for attempt in range(1, _ATTEMPTS):
        try:
            return _attempt(address)
        except Unreachable:
            time.sleep(_PAUSE * attempt)
    return _attempt(address)


def _attempt(address: str) -> bytes:
    import requests
    from urllib3.exceptions import ReadTimeoutError

    timeout, content = _timeout(), bytearray()
    try:
        with requests.get(address, timeout=timeout, stream=True) as reply:
            if (status := reply.status_code) != 200:
                kinds = dict.fromkeys(_BUSY, Unreachable) | dict.fromkeys((400, 404, 410), NoData)
                raise kinds.get(status, DownloadError)(f"the server answered {status}")
            for chunk in reply.iter_content(1 << 16):
                content += chunk
                if len(content) > _LARGEST:
                    raise DownloadError(f"it is above the limit of {_LARGEST // 10**6} MB")
    except requests.exceptions.ProxyError:
        raise Unreachable(
            "the proxy refused or cannot be reached (check HTTPS_PROXY and HTTP_PROXY)"
        ) from None
    except requests.exceptions.SSLError as error:
        if "CERTIFICATE_VERIFY_FAILED" not in str(error):
            if fault := _bundle_fault():
                raise DownloadError(fault) from None
            raise Unreachable("the secure connection broke, or could not be agreed") from None
        raise DownloadError(
            "the server's certificate is not trusted (if your network inspects traffic, set "
            "REQUESTS_CA_BUNDLE to your organisation's file of certificates)"
        ) from None
    except requests.exceptions.ChunkedEncodingError:
        raise Unreachable("the connection broke before the whole file had come") from None
    except (requests.Timeout, requests.ConnectionError) as error:
        late = requests.Timeout | ReadTimeoutError
        if any(isinstance(each, late) for each in (error, *error.args)):
            raise Unreachable(
                f"it timed out after {timeout:g} seconds (FISCALVAR_TIMEOUT allows more)"
            ) from None
        raise Unreachable("there is no connection") from None
    except (requests.RequestException, ValueError) as error:
        raise DownloadError(
            f"the address or the answer is faulty ({type(error).__name__})"
        ) from None
    except OSError as error:
        raise DownloadError(_bundle_fault() or str(error)) from None
    if is_web_page(bytes(content[:2000])):
        raise NoData("the server sent a web page instead of data")
    if not content.strip():
        raise NoData("the server sent an empty file")
    return bytes(content)


def _timeout() -> float:
    text = os.environ.get("FISCALVAR_TIMEOUT") or str(_TIMEOUT)
    if not re.fullmatch(r"\d{1,6}(\.\d+)?", text) or not float(text):
        raise DownloadError(f"FISCALVAR_TIMEOUT is {text!r}, and should be a number of seconds")
    return float(text)


def _bundle_fault() -> str | None:
    """What is wrong with the file of certificates that the environment names, if anything."""
    import ssl

    name = next(filter(os.environ.get, ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")), None)
    try:
        if name and not Path(os.environ[name]).is_dir():
            ssl.create_default_context(cafile=os.environ[name])
    except OSError:
        return f"{name} names {os.environ[name or '']}, which is not a file of certificates"
    return None
