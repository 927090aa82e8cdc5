"""The steps that speakers are inferred from: all at first, and then a bounded number."""

from collections import Counter

from numpy.random import Generator

from diarize.live.steps import Step

MAX_STEPS = 600
_RUN = 8  # steps that are dropped together, so that most keep their neighbours


def pruned(steps: list[Step], before: float, rng: Generator) -> list[Step]:
    """At most ``MAX_STEPS``, and all that end after ``before``.

    A random run of steps is dropped from the speaker who has most, so someone who has been silent
    for hours is still known.
    """
    while len(steps) > MAX_STEPS:
        old = [step for step in steps if step.end <= before]
        if not old:
            break
        ((largest, _),) = Counter(step.state for step in old).most_common(1)
        own = [step for step in old if step.state == largest]
        start = _RUN * int(rng.integers(max(len(own) // _RUN, 1)))
        gone = set(own[start : start + min(_RUN, len(own) // 2 + 1)])
        steps = [step for step in steps if step not in gone]
    return steps
