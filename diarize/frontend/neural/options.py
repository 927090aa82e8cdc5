"""The settings of the neural front end. Their defaults are in the ``neural`` preset."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """Times are in seconds."""

    hop: float  # Between the segmentation's ten-second windows.
    speech_threshold: float  # The probability above which a frame is speech.
    overlap_threshold: float  # The probability above which a frame has two speakers.
    second_opinion: float | None  # Speech that Silero must add to a window to overrule it.
    row: float  # Speech pooled into one row.
    row_gap: float  # A longer gap in a track's clean speech ends a row.
    shortest_row: float  # Less speech than this is not embedded.
    context: float  # Rows of a track share a run of the embedder until it hears this much.
