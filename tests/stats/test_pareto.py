import numpy as np
import pytest

from tankfit.stats.pareto import nearest_in_each_draw, on_frontier, utopia_distance


@pytest.mark.parametrize("seed", range(20))
def test_frontier_equals_brute_force_with_many_ties(seed):
    points = np.random.default_rng(seed).integers(-4, 5, (1 + 3 * seed, 2))
    expected = [not any((other <= one).all() and (other < one).any() for other in points) for one in points]
    assert on_frontier(*points.T).tolist() == expected


def test_only_the_ratio_of_the_weights_matters():
    first, second = np.array([3.0]), np.array([4.0])
    assert utopia_distance(first, second, (7, 7)) == pytest.approx(5)
    assert utopia_distance(first, second, (10, 30)) == pytest.approx(np.sqrt(0.5 * 9 + 1.5 * 16))


@pytest.mark.parametrize("weights", [(1, 1), (1, 20), (20, 1)])
def test_stopping_early_changes_no_winner(weights):
    rng = np.random.default_rng(1)
    first = np.sort(rng.uniform(-5, 400, 300))
    second = 100 * np.exp(-first / 30) * rng.lognormal(0, 0.4, (200, 300))
    blocks = iter(np.split(second, 30, axis=1))
    found = nearest_in_each_draw(first, blocks, weights)
    assert (found == utopia_distance(first, second, weights).argmin(axis=1)).all()
    assert len(list(blocks)) > 0
