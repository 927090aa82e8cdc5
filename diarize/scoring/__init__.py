"""Diarization error rate by the rules of NIST's md-eval, and Jaccard error rate by dscore's."""

from diarize.scoring.metrics import Protocol, Score, pool, score, speaker_mapping

__all__ = ["Protocol", "Score", "pool", "score", "speaker_mapping"]
