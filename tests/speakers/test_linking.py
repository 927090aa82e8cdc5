"""Against the plain algorithm: join the two closest groups that may be joined, and repeat."""

from itertools import combinations

import numpy as np
import pytest

from diarize.result import Result
from diarize.speakers import centroids
from diarize.speakers.linking import RecordingSpeaker, link
from diarize.turns import Turn


def plainly(speakers, threshold):
    def cosine(one, other):
        pairs = [(speakers[a], speakers[b]) for a in one for b in other]
        if any(a.recording == b.recording is not None for a, b in pairs):
            return -1
        if any(a.person and b.person for a, b in pairs):
            return -1
        weights = [min(a.seconds, 30) * min(b.seconds, 30) for a, b in pairs]
        return np.average([a.embedding @ b.embedding for a, b in pairs], weights=weights)

    groups = partition([one.person or index for index, one in enumerate(speakers)])
    while len(groups) > 1:
        one, other = max(combinations(groups, 2), key=lambda pair: cosine(*pair))
        if cosine(one, other) <= threshold:
            break
        groups = groups - {one, other} | {one | other}
    return groups


def partition(labels):
    return {frozenset(i for i, other in enumerate(labels) if other == label) for label in labels}


@pytest.mark.parametrize("seed", range(20))
def test_the_same_groups_as_the_plain_algorithm(seed):
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(18, 4))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    speakers = [
        RecordingSpeaker(
            vector,
            rng.uniform(1, 60),
            rng.choice([*"abcde", None]),
            rng.choice([*"XY", *[None] * 8]),
        )
        for vector in vectors
    ]
    found = link(speakers, 0.3)
    assert partition(found) == plainly(speakers, 0.3)
    assert all(one.person in (None, person) for one, person in zip(speakers, found, strict=True))


def test_equal_voices_are_linked_except_within_a_recording():
    found = link(
        [RecordingSpeaker(np.array([0.6, 0.8]), 9, recording) for recording in "aabbcc"], 0.5
    )
    assert len(set(found)) == 2 and all(found[i] != found[i + 1] for i in (0, 2, 4))
    assert (
        len(set(link([RecordingSpeaker(np.zeros(2), 9, recording) for recording in "ab"], 0))) == 2
    )


def test_voices_and_names_follow_the_turns():
    turns = (Turn(0, 4, "SPEAKER_00"), Turn(3, 6, "SPEAKER_01"))
    other = (Turn(0, 1, "SPEAKER_00"), Turn(1, 3, "SPEAKER_01"), Turn(3, 6, "SPEAKER_02"))
    result = Result("m", 6, turns, alternatives=(other,), steps=((4, 6), (0, 1), (1, 3)))
    found = centroids.of_speakers(result, np.array([[0, 2.0], [3, 0], [0, 4]]), np.array([0, 5, 5]))
    np.testing.assert_allclose([found["SPEAKER_00"], found["SPEAKER_01"]], [[0.6, 0.8], [0, 1]])
    (renamed,) = centroids.renamed(result, {"SPEAKER_00": "P", "SPEAKER_01": "Q"}).alternatives
    assert [turn.speaker for turn in renamed] == ["SPEAKER_00", "P", "Q"]
