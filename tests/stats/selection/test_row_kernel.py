import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from tankfit.stats.logistic.inputs import binomial
from tankfit.stats.selection.row_kernel import sum_rows
from tankfit.stats.selection.tiles import WIDTH, Tiles


@pytest.mark.parametrize(("count", "columns", "size"), [(5, 1, 1), (128, 4, 0.01), (700, 9, 1), (700, 6, 60)])
def test_the_loss_and_its_derivatives_are_numpys(count, columns, size):
    rng = np.random.default_rng(count + columns)
    X = rng.normal(size=(count, columns)) * (rng.random((count, columns)) < np.geomspace(1, 0.02, columns))
    trials = np.r_[2, rng.integers(0, 3, count - 1)]
    events, fitted = np.r_[1, rng.binomial(trials[1:], 0.3)], rng.random(count) < 0.8
    tiles, coefs = Tiles.of(binomial(X, events, trials)), size * rng.normal(size=columns + 1)
    Z = np.c_[np.ones(count), X - tiles.middle]
    p, each = expit(Z @ coefs), trials * np.logaddexp(0, Z @ coefs) - events * (Z @ coefs)
    sums, room = np.empty((columns + 2, columns + 1)), np.empty((3, WIDTH))
    sum_rows(tiles.rows(fitted), coefs, room, sums, True)
    losses = sum_rows(tiles.rows(fitted), coefs, room, sums, False)
    assert_allclose(losses, [each[fitted].sum(), each[~fitted].sum()], rtol=1e-14)
    assert_allclose(sums[-1], (fitted * (trials * p - events)) @ Z, atol=1e-12)
    assert_allclose(sums[:-1], np.tril((Z.T * fitted * trials * p * (1 - p)) @ Z), atol=1e-12)
