"""Diarization error rate by the rules of NIST's md-eval, and JER by dscore's; or pyannote's."""

from diarize.scoring.figures import Protocol, Score, pool
from diarize.scoring.metrics import score, speaker_mapping

__all__ = ["Protocol", "Score", "pool", "score", "speaker_mapping"]
