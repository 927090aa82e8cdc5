"""Telling when Whisper repeats itself without end, and cutting such a loop short."""

from collections.abc import Sequence

# People do say "no, no, no, no", or a phrase twice. A loop has more rounds, and more tokens in all.
_FEWEST_ROUNDS, _FEWEST_TOKENS = 4, 16
_LONG_PHRASE, _LONG_ROUNDS = 8, 3  # tokens in a phrase of which fewer rounds are already a loop


def find(tokens: Sequence[int]) -> tuple[int, int] | None:
    """Where the second round of a loop starts, and where the loop ends."""
    for period in range(1, len(tokens) // _LONG_ROUNDS + 1):
        rounds = _LONG_ROUNDS if period >= _LONG_PHRASE else _FEWEST_ROUNDS
        start = period
        for index in range(period, len(tokens) + 1):
            if index == len(tokens) or tokens[index] != tokens[index - period]:
                if index - start + period >= max(rounds * period, _FEWEST_TOKENS):
                    whole = start + (index - start) // period * period
                    return start, index if index == len(tokens) else whole
                start = index + 1
    return None


def removed(tokens: Sequence[int]) -> list[int]:
    """With only the first round of each loop."""
    kept = list(tokens)
    while loop := find(kept):
        del kept[slice(*loop)]
    return kept
