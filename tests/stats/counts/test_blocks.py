from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from tankfit.stats.counts.blocks import coverage, event_chances, fixed_placement, random_placement

LENGTH = 6


@pytest.fixture
def row():
    rng = np.random.default_rng(0)
    blocks = rng.random((LENGTH, LENGTH + 1)) * (np.add.outer(range(LENGTH), range(LENGTH + 1)) <= LENGTH)
    return blocks / blocks.sum(), [rng.random((2, size)) for size in range(LENGTH + 1)]


def enumerated(blocks, chances, places, kinds):
    covered, events = np.zeros((2, len(places) + 1))
    for (start, size), weight in np.ndenumerate(blocks):
        inside = [
            chances[size][k, p - start]
            for p, k in zip(places, kinds, strict=True)
            if start <= p < start + size
        ]
        covered[len(inside)] += weight
        total = np.ones(1)
        for chance in inside:
            total = np.convolve(total, [1 - chance, chance])
        events[: len(total)] += weight * total
    return np.array([covered, events])


def shuffled(blocks, chances, kinds):
    return np.mean(
        [enumerated(blocks, chances, p, kinds) for p in permutations(range(LENGTH), len(kinds))], axis=0
    )


def test_fixed_placement_is_the_plain_sum_over_blocks(row):
    places, kinds = np.array([0, 2, 3, 5]), np.array([0, 1, 1, 0])
    covered, events = enumerated(*row, places, kinds)
    assert np.array(fixed_placement(*row, places, kinds)) == pytest.approx(np.array([covered, events]))
    assert coverage(row[0])[places].sum() == pytest.approx(covered @ range(5))
    assert event_chances(*row, places, kinds).sum() == pytest.approx(events @ range(5))


def test_random_placement_is_exact_for_one_kind(row):
    blocks, chances = row[0], [table[:1] for table in row[1]]
    assert np.array(random_placement(blocks, chances, np.array([3]))) == pytest.approx(
        shuffled(blocks, chances, [0] * 3)
    )


def test_random_placement_is_exact_for_chances_that_do_not_vary_by_place(row):
    blocks, chances = row[0], [np.repeat(table[:, :1], table.shape[1], axis=1) for table in row[1]]
    found = np.array(random_placement(blocks, chances, np.array([2, 1])))
    assert found == pytest.approx(shuffled(blocks, chances, [0, 0, 1]))


def test_random_placement_always_has_the_exact_mean(row):
    assert random_placement(*row, np.array([2, 1]))[1] @ range(4) == pytest.approx(
        shuffled(*row, [0, 0, 1])[1] @ range(4)
    )


def test_with_dependence_a_full_row_of_like_items_is_beta_binomial(row):
    blocks, chances = row[0], [np.full((1, size), 0.3) for size in range(LENGTH + 1)]
    counts = np.arange(LENGTH + 1)
    expected = stats.betabinom.pmf(counts[:, None], counts, 0.3 / 0.5, 0.7 / 0.5) @ blocks.sum(axis=0)
    assert random_placement(blocks, chances, np.array([LENGTH]), 0.5)[1] == pytest.approx(expected)
    assert fixed_placement(blocks, chances, counts[:-1], 0 * counts[:-1], 0.5)[1] == pytest.approx(expected)
