import numpy as np
import pytest
from scipy import stats

from tankfit.stats.reliability.distributions import Lognormal, Normal, Triangular, Uniform, Weibull
from tankfit.stats.reliability.form import form, nudged


def difference(x):
    return x[0] - x[1]


@pytest.mark.parametrize(("load", "beta"), [(10, 2), (25, -1)])
def test_linear_normal_case_is_exact(load, beta):
    found = form(difference, [Normal(20, 3), Normal(load, 4)])
    cosines, hazard = np.array([-0.6, 0.8]), stats.norm.pdf(beta) / stats.norm.sf(beta)
    assert found.beta == pytest.approx(beta)
    assert found.probability == pytest.approx(stats.norm.sf(beta))
    assert found.importance == pytest.approx(cosines)
    assert found.design_point == pytest.approx([20 - 1.8 * beta] * 2)
    assert found.mean_sensitivity == pytest.approx(hazard * cosines)
    assert found.sd_sensitivity == pytest.approx(hazard * beta * cosines**2)


def test_answer_does_not_depend_on_how_the_limit_state_is_written():
    inputs = [Lognormal(20, 3), Weibull(10, 4)]
    plain, logged = form(difference, inputs), form(lambda x: 1e6 * np.log(x[0] / x[1]), inputs)
    assert logged.beta == pytest.approx(plain.beta, abs=1e-7)
    assert logged.importance == pytest.approx(plain.importance, abs=1e-5)


@pytest.mark.parametrize("moment", ["mean", "sd"])
def test_wus_sensitivities_are_the_derivatives_of_the_probability(moment):
    inputs = [Lognormal(20, 3), Triangular.between(0.5, 1.1, 1.3), Uniform.between(1, 2), Weibull(10, 4)]

    def solved(place, step):
        moved = [nudged(one, moment, step * (i == place)) for i, one in enumerate(inputs)]
        return form(lambda x: x[0] * x[1] * x[2] - x[3], moved)

    slopes = [np.log(solved(i, 1e-3).probability / solved(i, -1e-3).probability) / 2e-3 for i in range(4)]
    assert getattr(solved(0, 0), f"{moment}_sensitivity") == pytest.approx(slopes, rel=1e-3)


def test_impossible_failure_is_not_given_a_number():
    found = form(difference, [Uniform.between(5, 6), Uniform.between(1, 2)])
    assert not found.converged
    assert np.isnan([found.beta, found.probability, *found.importance]).all()
