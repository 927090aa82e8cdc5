"""Any recording as clean 16 kHz blocks: decoding, channels, tracks, and files on one clock."""

from diarize.audio.part import RATE
from diarize.audio.recording import Recording, open_audio, open_together
from diarize.formats import AUDIO_EXTENSIONS as EXTENSIONS

__all__ = ["EXTENSIONS", "RATE", "Recording", "open_audio", "open_together"]
