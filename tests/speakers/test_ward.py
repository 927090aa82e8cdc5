import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

from diarize.hdphmm.selection import renumber
from diarize.speakers.ward import ward


@pytest.mark.parametrize("seed", range(12))
def test_every_cut_is_scipys(seed):
    rng = np.random.default_rng(seed)
    size, width = rng.integers(20, 150), rng.choice([1, 3, 78])
    points = (
        50
        + rng.normal(size=(size, width))
        + rng.normal(size=(4, width))[rng.integers(4, size=size)]
    )
    tree = linkage(points, "ward")
    for count in (1, 2, 3, 7, 19):
        assert np.array_equal(ward(points, count), renumber(fcluster(tree, count, "maxclust")))


def test_equal_points_and_too_few():
    assert ward(np.tile([[0.0], [3.0], [0.1]], (100, 1)), 2).tolist() == [0, 1, 0] * 100
    assert len(set(ward(np.ones((300, 4)), 3))) == 3
    assert ward(np.eye(2), 5).tolist() == [0, 1]
    assert ward(np.zeros((0, 2)), 2).tolist() == []
