"""Several channels as evidence of who is speaking: close microphones, or distant ones."""

from diarize.frontend.microphones.dispatch import Extraction, extract

__all__ = ["Extraction", "extract"]
