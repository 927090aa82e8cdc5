"""Several channels as evidence of who is speaking: close microphones, or distant ones."""

from diarize.frontend.microphones.listening import Heard, listen

__all__ = ["Heard", "listen"]
