"""The transcripts of speech services and meeting tools, with a module for each.

A service's JSON is put into Whisper's layout, in which all the rest is done. The fields that held
the speech give way to ``segments``, and each word keeps its other fields. Such a module has:

KEYS         the top-level fields that hold the speech
matches      whether a document is of this service
segments     its speech, in seconds, with the service's own speakers under ``speaker``

``otter``, ``teams`` and ``sessions`` read formats that are not one JSON document of one recording.
"""

from typing import Any

from diarize.transcripts.services import (
    amazon,
    assemblyai,
    azure,
    deepgram,
    elevenlabs,
    generic,
    google,
    ibm,
    rev,
    speechmatics,
)
from diarize.transcripts.services.entries import Converted, with_segments

_SERVICES = assemblyai, deepgram, amazon, speechmatics, ibm, google, elevenlabs, rev, azure


def converted(document: Any) -> Converted | None:
    """None for the JSON of Whisper and its relatives, and for one without timed speech."""
    if isinstance(document, list):
        messages = {"results": document}  # of IBM's stream, which has the layout of its jobs
        document = messages if ibm.matches(messages) else {"segments": document}
    if not isinstance(document, dict):
        return None
    for service in () if document.get("segments") else _SERVICES:
        if service.matches(document):
            segments = service.segments(document)
            return Converted(with_segments(document, service.KEYS, segments), True)
    return generic.converted(document)
