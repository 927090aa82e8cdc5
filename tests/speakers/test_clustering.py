import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

from diarize.hdphmm.selection import renumber
from diarize.speakers.clustering import spectral, ward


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


@pytest.mark.parametrize("count", [2, 5])
def test_spectral_clustering_finds_the_count_or_keeps_to_the_one_given(count):
    rng, truth = np.random.default_rng(count), np.arange(count).repeat(20)
    points = np.eye(30)[truth] + 0.12 * rng.normal(size=(len(truth), 30))
    assert spectral(points, 1, 12).tolist() == truth.tolist()
    assert len(set(spectral(points, 7, 7).tolist())) == 7
