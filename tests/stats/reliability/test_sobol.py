import numpy as np
import pytest
from scipy.special import ndtr

from tankfit.stats.reliability.sobol import mean_and_error, normal_scores


def scores(points, seed):
    return np.concatenate(list(normal_scores(3, points, 8, seed)), axis=-1)


def test_each_replicate_is_balanced_across_blocks():
    found = scores(8 * 5000, seed=1)
    assert found.shape == (3, 8, 8192)
    assert (np.sort((ndtr(found) * 8192).astype(int)) == np.arange(8192)).all()


def test_seed_fixes_the_points():
    assert (scores(64, 1) == scores(64, 1)).all()
    assert (scores(64, 1) != scores(64, 2)).all()


def test_standard_error_matches_the_scatter_between_seeds():
    runs = np.array(
        [mean_and_error(ndtr(scores(512, seed).sum(axis=0)).mean(axis=-1)) for seed in range(200)]
    )
    assert np.sqrt(np.mean((runs[:, 0] - 0.5) ** 2) / np.mean(runs[:, 1] ** 2)) == pytest.approx(1, abs=0.2)
