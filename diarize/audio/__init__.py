"""Any recording as clean 16 kHz blocks: decoding, channels, tracks, and files on one clock."""

from diarize.audio.part import RATE
from diarize.audio.recording import Recording, open_audio, open_together

EXTENSIONS = frozenset(
    f".{extension}"
    for extension in (
        *("wav", "wave", "bwf", "rf64", "w64", "aif", "aiff", "aifc", "au", "caf", "sph", "nist"),
        *("flac", "wv", "mp3", "mp2", "ogg", "oga", "opus", "aac", "ac3", "amr", "wma"),
        *("m4a", "m4b", "mp4", "m4v", "mov", "3gp", "webm", "mkv", "mka", "avi", "wmv"),
    )
)

__all__ = ["EXTENSIONS", "RATE", "Recording", "open_audio", "open_together"]
