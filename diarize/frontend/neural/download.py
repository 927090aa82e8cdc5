"""Download a pinned file from its hub, going on from whatever an earlier attempt left."""

import os
import re
from pathlib import Path

import requests
import urllib3
from tqdm import tqdm

from diarize.errors import DiarizeError
from diarize.frontend.neural import store
from diarize.frontend.neural.hubs import HubFile

_TIMEOUT_SECONDS = 60  # of silence; a proxy that scans a file sends nothing until it has it all
_CHUNK_BYTES = 1 << 16


class _WrongFile(Exception):
    """The server answered, but not with the pinned file."""


def download(file: HubFile, folder: Path, bar: bool, timeout: float | None = None) -> bytes:
    """The verified content. It is kept in ``folder``, and so is the start of it after a failure."""
    path = folder / f"{file.name}.partial"
    path.touch()
    if _size(path) >= file.size and store.digest(path.read_bytes()) != file.sha256:
        path.write_bytes(b"")
    with tqdm(
        desc=file.model,
        total=file.size,
        initial=_size(path),
        unit="B",
        unit_scale=True,
        disable=not bar,
        leave=False,
    ) as progress:
        while (before := _size(path)) < file.size:
            try:
                _fetch_rest(file, path, progress, timeout or _TIMEOUT_SECONDS)
                break
            except (requests.RequestException, urllib3.exceptions.HTTPError, _WrongFile) as error:
                if _size(path) <= before:  # Otherwise the connection works, and merely dropped.
                    raise _failed(file, error) from None
    content = path.read_bytes()
    if store.digest(content) != file.sha256:
        path.unlink()
        raise _failed(file, _WrongFile("what arrived has the wrong SHA-256"))
    return content


def _size(path: Path) -> int:
    return path.stat().st_size


def _fetch_rest(file: HubFile, path: Path, progress: tqdm, timeout: float) -> None:
    if file.hub.is_offline():
        raise DiarizeError(
            f"{file.model}: cannot be downloaded while {file.hub.offline_variable} is set; unset it"
        )
    # Ranges count the bytes of the file itself only if it is not compressed on the way.
    headers = {"Accept-Encoding": "identity", **file.hub.headers()}
    if held := _size(path):
        headers["Range"] = f"bytes={held}-"
    with requests.get(
        file.url(file.hub.mirror()),
        headers=headers,
        stream=True,
        timeout=timeout,
        verify=_certificates(),
    ) as response:
        if held and response.status_code == requests.codes.range_not_satisfiable:
            path.write_bytes(b"")
            return _fetch_rest(file, path, progress, timeout)
        response.raise_for_status()
        start = _first_byte(response, file, held)
        progress.update(start - progress.n)
        with open(path, "ab") as output:
            output.truncate(start)
            for chunk in response.iter_content(_CHUNK_BYTES):
                start += output.write(chunk)
                progress.update(len(chunk))
                if start > file.size:
                    break


def _first_byte(response: requests.Response, file: HubFile, held: int) -> int:
    """Where the body belongs in the file. A server may ignore the range and send everything."""
    found = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
    start = int(found[1]) if found else 0
    if start > held:
        raise _WrongFile("it sent another part than was asked for")
    length = response.headers.get("Content-Length", "")
    encoded = response.headers.get("Content-Encoding", "identity") != "identity"
    if length.isdecimal() and not encoded and start + int(length) != file.size:
        kind = response.headers.get("Content-Type", "data").partition(";")[0]
        raise _WrongFile(f"it offers {start + int(length):,} bytes of {kind}, not {file.size:,}")
    return start


def _certificates() -> str | bool:
    """ModelScope's client reads the first two variables, and Hugging Face's the last."""
    for variable in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        if path := os.environ.get(variable):
            if not os.path.exists(path):
                raise DiarizeError(f"{path}: does not exist; correct {variable}")
            return path
    return True


def _failed(file: HubFile, error: Exception) -> DiarizeError:
    cause = _root_cause(error)
    remedy = f"try again, name a mirror in {file.hub.endpoint_variables[0]}"
    if isinstance(error, requests.HTTPError) and error.response is not None:
        cause = f"HTTP {error.response.status_code} {error.response.reason}".strip()
    elif isinstance(error, requests.exceptions.ProxyError):
        cause, remedy = f"the proxy failed: {cause}", "check HTTPS_PROXY"
    elif "CERTIFICATE_VERIFY_FAILED" in cause:
        remedy = "name your network's certificates in REQUESTS_CA_BUNDLE"
    line = f"cannot be downloaded from {file.hub.mirror() or file.hub.name} ({cause}); {remedy}"
    without_passwords = re.sub(r"://[^/\s]*@", "://", line)
    return DiarizeError(f"{file.model}: {without_passwords}")


def _root_cause(error: BaseException) -> str:
    """requests wraps urllib3's errors, which wrap the one that says what happened."""
    while inner := error.__cause__ or (None if error.__suppress_context__ else error.__context__):
        error = inner
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return re.sub(r" \(_ssl\.c:\d+\)", "", " ".join(text.split()))[:200]
