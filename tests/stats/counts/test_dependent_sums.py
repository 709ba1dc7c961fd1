from fractions import Fraction
from math import comb, prod

import numpy as np
import pytest
from scipy import stats

from tankfit.errors import InputError
from tankfit.stats.counts.dependent_sums import (
    dependent_sum,
    equation_7,
    generalized_binomial,
    independent_sum,
    shared_effect,
)


@pytest.mark.parametrize("alpha", [Fraction(2, 3), Fraction(0), Fraction(-1, 1000)])
def test_every_probability_is_accurate_at_200_cars(alpha):
    n, p = 200, Fraction(1, 4)

    def rising(start, count):
        return prod(start + i * alpha for i in range(count))

    exact = [
        float(comb(n, s) * rising(p, s) * rising(1 - p, n - s) / rising(1, n)) for s in range(0, n + 1, 10)
    ]
    assert dependent_sum(n, generalized_binomial(0.25, float(alpha)))[::10] == pytest.approx(
        exact, rel=1e-10, abs=0
    )


@pytest.mark.parametrize(
    ("alpha", "printed"),
    [(0.05, [0.043, 0.179, 0.328, 0.315, 0.135]), (-0.05, [0.010, 0.114, 0.364, 0.391, 0.121])],
)
def test_equation_7_as_printed_gives_table_2(alpha, printed):
    assert dependent_sum(4, equation_7(0.6, alpha)) == pytest.approx(printed, abs=0.0005)


def test_any_dependence_function_is_accepted():
    def drawing_without_replacement(n, s):
        return (5 - s) / (12 - n + 1)

    assert dependent_sum(7, drawing_without_replacement) == pytest.approx(
        stats.hypergeom.pmf(range(8), 12, 5, 7)
    )


def test_a_dependence_that_gives_no_probability_is_refused():
    with pytest.raises(InputError, match="no probability, for event 4"):
        dependent_sum(10, generalized_binomial(0.25, -0.1))


def test_independent_sum_is_the_poisson_binomial():
    chances = np.random.default_rng(0).random(30)
    assert independent_sum(chances) == pytest.approx(stats.poisson_binom.pmf(range(31), chances))


@pytest.mark.parametrize("alpha", [1e-6, 0.1, 0.6558, 50])
def test_a_shared_effect_keeps_each_chance_and_gives_the_generalized_binomial(alpha):
    chances = np.array([0.2, 0.001, 0.6, 0.99])
    weights, mixed = shared_effect(chances, 0.2, alpha, 40)
    assert weights @ mixed == pytest.approx(chances, abs=1e-9)
    alike = independent_sum(np.tile(mixed[:, 0], (40, 1))) @ weights
    assert alike == pytest.approx(dependent_sum(40, generalized_binomial(0.2, alpha)), abs=1e-8)
