"""Recording ids, and which two of them name the same recording."""

import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import PurePath

_EXTENSION = re.compile(r"\.(wav|sph|flac|mp3|ogg|opus|m4a|mp4|mkv|webm|aiff?)$")
# NIST RT names a meeting SITE_DATE-TIME; whatever follows describes the microphone.
_NIST_MEETING = re.compile(r"[a-z0-9]+_\d{8}-\d{4}(-[a-z0-9]+)*(?=[_.])")
_MICROPHONE = re.compile(
    r"[._-](mix-(headset|lapel)|array\d-\d+|(headset|lapel)-\d+|interaction"
    r"|(ch|chan|channel|mic)-?\d+|(sdm|mdm|ihm)\d*|[a-z]{1,3}\d*_none)$"
)
_KINDS = {
    "mix": r"mix-|interaction|[hl]m\d*_",
    "close": r"headset|lapel|ihm|[hl]\d*(_|$)",
    "distant": r"array|[sm]dm|d\d*(_|$)",
}


def recording_id(path_or_name: str | os.PathLike[str]) -> str:
    """A file's name without folder and extension, as one RTTM field."""
    name = PurePath(path_or_name).name
    if os.fspath(path_or_name) == "-":
        return "stdin"
    # "ES2004a.Mix-Headset" and "talk 2024.01.15" have dots but no extension.
    return as_field(re.sub(r"(?<=.)\.(?=\d*[A-Za-z])[A-Za-z0-9]{1,5}$", "", name))


def as_field(name: str) -> str:
    """``name`` with underscores for its spaces and for anything that cannot be printed."""
    joined = "_".join(name.split())
    kept = "".join("_" if unicodedata.category(c) in ("Cc", "Cs") else c for c in joined)
    # These would start a comment.
    return re.sub(r"^(;;|#$)", "_", kept) or "_"


def candidates(uri: str, known: Iterable[str]) -> list[str]:
    """The known ids closest to ``uri``: none, the one match, or several that tie.

    Equal ids win; then ids equal but for case, folder and audio extension; then those where
    one has a microphone suffix; then those where both have.
    """
    known = list(known)
    if uri in known:
        return [uri]
    plain = _plain(uri)
    meeting = _meeting(plain)
    related = {other: _plain(other) for other in known if meeting_of(other) == meeting}
    return (
        [other for other, name in related.items() if name == plain]
        or [other for other, name in related.items() if meeting in (name, plain)]
        or list(related)
    )


def meeting_of(uri: str) -> str:
    """A key that is equal for any two ids that could name the same recording."""
    return _meeting(_plain(uri))


def microphone_of(uri: str) -> str | None:
    """``mix``, ``close`` or ``distant``, where the id says so as NIST RT's and AMI's do."""
    plain = _plain(uri)
    suffix = plain.removeprefix(_meeting(plain))[1:]
    return next((kind for kind, spelling in _KINDS.items() if re.match(spelling, suffix)), None)


def _plain(uri: str) -> str:
    name = unicodedata.normalize("NFC", uri).casefold().replace("\\", "/").rpartition("/")[2]
    return _EXTENSION.sub("", "_".join(name.split()))


def _meeting(plain: str) -> str:
    nist = _NIST_MEETING.match(plain)
    return nist.group() if nist else _MICROPHONE.sub("", plain)
