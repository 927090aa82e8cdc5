"""Several channels as evidence of who is speaking: close microphones, or distant ones.

Where a comment gives a special case's worth, that is the rise in full DER without it, in points,
on ``benchmarks.microphones`` with seeds 0 to 2 and 20 to 22. Close microphones were scored with one
speaker to each, and seats after speaker inference. A guard is for input that it does not simulate.
"""

from diarize.frontend.microphones.dispatch import Extraction, extract

__all__ = ["Extraction", "extract"]
