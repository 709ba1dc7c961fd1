"""oracle.json holds probabilities by quadrature, and FORM's results from OpenTURNS 1.28."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from tankfit.puncture.parameters import with_values
from tankfit.puncture.probability import by_monte_carlo, by_sobol
from tankfit.puncture.sensitivity import design_point, overlap_table, sensitivity_tables
from tankfit.stats.reliability.distributions import Fixed

ORACLE = json.loads(Path(__file__).with_name("oracle.json").read_text())
EXACT = ORACLE["probability_by_quadrature"]
SYMBOLS = {"mass": "m", "speed": "v", "indenter": "P", "strength": "su", "diameter": "D", "thickness": "h"}
BOTH = pytest.mark.parametrize("method", [by_sobol, by_monte_carlo])


def model_for(paper, case):
    return paper.model().with_thickness(paper.thickness_cases().get(case) or Fixed(float(case)))


@pytest.mark.parametrize("case", EXACT)
def test_default_method_matches_quadrature(paper, case):
    (found,), (se,) = by_sobol(model_for(paper, case), [1], paper.simulation.points)
    assert found == pytest.approx(EXACT[case], rel=1e-3)
    assert abs(found - EXACT[case]) < 4 * se


@pytest.mark.parametrize("case", EXACT)
def test_form_matches_openturns(paper, case):
    model, theirs = model_for(paper, case), ORACLE["form_by_openturns_1_28"][case]
    found, symbols = design_point(model), [SYMBOLS[name] for name in model.random]
    assert found.beta == pytest.approx(theirs["beta"], abs=1e-4)
    assert dict(zip(symbols, found.importance, strict=True)) == pytest.approx(theirs["alpha"], abs=1e-4)
    assert dict(zip(symbols, found.design_point, strict=True)) == pytest.approx(
        theirs["design_point"], rel=1e-4
    )


@BOTH
def test_standard_errors_are_honest(paper, method):
    runs = np.array([method(paper.model(), [0.5], 4096, seed) for seed in range(150)])[..., 0]
    misses = runs[:, 0] - EXACT["0.5"]
    assert abs(misses.mean()) < 3 * misses.std() / np.sqrt(len(runs))
    assert np.sqrt(np.mean(misses**2) / np.mean(runs[:, 1] ** 2)) == pytest.approx(1, abs=0.2)


@BOTH
def test_a_thickness_gets_the_same_points_whatever_the_others(paper, method):
    alone, among = (method(paper.model(), inches, 5000, seed=3)[0] for inches in ([0.5], [1, 0.5]))
    assert alone[0] == among[1]


@BOTH
def test_memory_does_not_grow_with_the_sample(paper, method):
    def peak(size):
        tracemalloc.start()
        method(paper.model(), [0.5], size)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(2**20) < 1.2 * peak(2**17)


def test_default_method_is_smooth_in_a_parameter(paper):
    models = [with_values(paper.model(), {"speed_sd": 10 + step}) for step in (0, 1e-6, 2e-6)]
    first, second = np.diff([by_sobol(model, [0.5], 256)[0][0] for model in models])
    assert first > 0
    assert second == pytest.approx(first, rel=1e-4)


@pytest.mark.parametrize(
    "speed",
    [
        '"normal"',
        '"lognormal"',
        '"uniform"',
        '"triangular"\nminimum = 5\nmode = 20\nmaximum = 70',
        '"fixed"\nvalue = 40',
    ],
)
def test_methods_agree_for_every_family_of_speed(recipe, speed):
    model = recipe(f"[inputs.speed]\ndistribution = {speed}").model()
    counted, se = by_monte_carlo(model, [0.4375, 1], 200_000)
    assert (abs(by_sobol(model, [0.4375, 1], 2**14)[0] - counted) < 4 * se).all()


def test_sampled_sensitivities_bear_out_form(paper):
    tables = sensitivity_tables(paper)
    rows = tables["sensitivity"]
    for measure, reach in {"importance": 0.08, "mean_sensitivity": 0.05, "sd_sensitivity": 0.2}.items():
        assert rows[f"sampled_{measure}"].to_numpy() == pytest.approx(rows[measure], abs=reach)
    assert rows.groupby("thickness_distribution")["variable"].agg(list).to_dict() == {
        "triangular": ["speed", "mass", "indenter", "diameter", "thickness", "strength"],
        "uniform": ["speed", "mass", "indenter", "thickness", "diameter", "strength"],
    }
    error = tables["form"].set_index("thickness_distribution")["form_error"]["uniform"]
    assert error == pytest.approx(
        ORACLE["form_by_openturns_1_28"]["uniform"]["pf"] / EXACT["uniform"] - 1, abs=1e-3
    )


def test_overlap_integrates_to_the_probability(paper):
    curves = overlap_table(paper.model(), {"half": 0.5}, seed=0).pivot(index="energy", columns="curve")
    shares = curves["density"] * np.diff(np.log10(curves.index))[0]
    below = shares["half"].cumsum() - shares["half"] / 2
    assert shares["demand"] @ below == pytest.approx(EXACT["0.5"], rel=0.02)
