import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from tankfit import load_model
from tankfit.puncture.calibration import Objective, calibrate
from tankfit.puncture.estimates import posterior_table
from tankfit.puncture.fitted import calibrated
from tankfit.puncture.parameters import FreeSet
from tankfit.puncture.target import model_target, table_target

TRUTH = {"C": 150.0, "b": 0.7, "c": 0.8}
QUICK = "simulation.points = 16384\ncalibration.starts = 2\n"


@pytest.fixture
def fitted(recipe):
    """Calibrate to a table, or to TWP-17's curves for some heads. The findings are indexed by subject."""

    def run(target, text="", posterior=False):
        start = recipe(QUICK + text)
        if isinstance(target, pd.DataFrame):
            found = calibrated(start, table_target(target, start), None, posterior, 0)
        else:
            found = calibrated(start, model_target(load_model(), start, target), None, posterior, 0)
        indexed = {name: found.tables[name].set_index("parameter") for name in ("parameters", "confounded")}
        return found.tables | indexed | {"findings": found.tables["findings"].set_index("subject")}

    return run


@pytest.mark.parametrize(
    ("free", "truth"),
    [
        (["C", "b"], TRUTH),
        (["C", "b"], {"C": 20.0, "b": 0.2, "c": 1.3}),
        (["speed_mean", "speed_sd"], {"speed_mean": 34.0, "speed_sd": 8.0}),
    ],
)
def test_known_parameters_come_back_from_scattered_starts(recipe, simulated, free, truth):
    start = recipe(f"calibration.free = {free}")
    space = FreeSet.of(start)
    objective = Objective(space, table_target(simulated(**truth), start), start.calibration.points, 0)
    starts = np.random.default_rng(7).uniform(space.low, space.high, (20, 2))
    found = [space.natural(objective.search(point).x) for point in starts]
    assert sum(values == pytest.approx(truth, rel=0.01) for values in found) >= 19


def test_heads_together_recover_the_truth_and_raise_no_doubt(paper, simulated):
    target = table_target(simulated(["bare", "jacketed", "shielded"], **TRUTH), paper)
    found = calibrated(paper, target, None, False, 0)
    assert found.recipe.model().constants == pytest.approx(TRUTH | {"a": 1.5}, rel=2e-3)
    assert found.tables["target"]["probability"].to_numpy() == pytest.approx(target.frame["cpr"], rel=1e-3)
    assert not found.notes


def test_limits_cover_the_truth_when_rows_are_independent(recipe, simulated):
    start = recipe(
        'simulation.points = 256\ntarget.rows = "independent"\ncalibration = { starts = 1, points = 256 }'
    )
    exact, rng, scores = simulated(**TRUTH), np.random.default_rng(0), []
    for _ in range(60):
        noisy = logit(exact["cpr"]) + rng.normal(0, 0.1, len(exact))
        table = exact.assign(cpr=expit(noisy), lower=expit(noisy - 0.196), upper=expit(noisy + 0.196))
        fit = calibrate(start, table_target(table, start))
        scores.append((fit.point[1] - TRUTH["b"]) / np.sqrt(fit.cov[1, 1]))
    assert np.mean(np.abs(scores) < 1.96) >= 0.9
    assert np.std(scores) == pytest.approx(1, abs=0.25)


def test_more_points_on_a_curve_add_no_certainty(fitted):
    few, many = (fitted(["bare"], f"thickness = {np.linspace(0.4375, 1, n).tolist()}") for n in (4, 40))
    se = few["parameters"]["se"]["b"]
    assert many["parameters"]["se"]["b"] == pytest.approx(se, rel=0.03)
    # The same curve as a table has lost its covariance, and must not gain precision by that.
    assert fitted(many["target"][["thickness", "cpr", "lower", "upper"]])["parameters"]["se"]["b"] == (
        pytest.approx(se, rel=0.2)
    )


@pytest.mark.parametrize("surplus", ["mass_mean", "speed_mean", "indenter_mean", "strength_mean", "a"])
def test_free_set_that_cannot_be_identified_is_named(fitted, simulated, surplus):
    tables = fitted(simulated(**TRUTH), f'calibration.free = ["C", "b", "{surplus}"]')
    assert tables["findings"]["status"]["Identifiability"] == "failed"
    assert f"cannot separate {surplus} from C" in tables["findings"]["finding"]["Identifiability"]
    assert not tables["parameters"]["identified"][["C", surplus]].any()


def test_one_thickness_gives_no_slope(fitted, simulated):
    assert fitted(simulated(**TRUTH)[:1])["confounded"]["confounded_with"].to_dict() == {"b": "C"}


def test_prior_settles_what_the_target_cannot(fitted, simulated):
    priors = (
        "calibration.priors = { speed_mean = { mean = 33, sd = 1 }, mass_sd = { mean = 2000, sd = 100 } }"
    )
    tables = fitted(simulated(**TRUTH), f'calibration.free = ["C", "b", "speed_mean"]\n{priors}')
    assert tables["parameters"].loc["speed_mean", ["estimate", "se"]].tolist() == pytest.approx(
        [33, 1], abs=0.05
    )
    assert tables["findings"]["status"]["Identifiability"] == "judgement"
    assert "prior of mass_sd was not used" in tables["findings"]["finding"]["Priors"]


@pytest.mark.parametrize(
    ("text", "name", "side", "value"),
    [
        ("calibration.bounds.b = [0.1, 0.6]", "b", "upper", 0.6),
        ("calibration.bounds.c = [0.9, 2]", "c", "lower", 0.9),
        ('calibration.free = ["a", "b"]\ncalibration.bounds.c = [0, 1.2]', "c", "upper", 1.2),
    ],
)
def test_parameter_on_a_bound_is_flagged(fitted, simulated, text, name, side, value):
    tables = fitted(simulated(**TRUTH), text)
    assert tables["parameters"]["estimate"][name] == pytest.approx(value, abs=1e-4)
    assert f"{name} ended on its {side} bound, {value}" in tables["findings"]["finding"]["Bounds"]


def test_twp17_is_called_flat_and_its_heads_cannot_be_followed_together(fitted):
    bare, every = fitted(["bare"]), fitted(["bare", "jacketed", "shielded"])
    assert "nearly flat" in bare["findings"]["finding"]["Thickness"]
    assert bare["findings"]["status"][["Agreement", "Identifiability"]].tolist() == ["passed"] * 2
    assert "physics cannot follow" in every["findings"]["finding"]["Agreement"]
    assert every["fit"].loc[0, "df"] == 2


def test_rising_target_cannot_be_followed(fitted, simulated):
    falling = simulated(**TRUTH)
    found = fitted(falling.assign(thickness=falling["thickness"].to_numpy()[::-1]))["findings"]
    assert found["status"]["Agreement"] == "failed"
    assert "rises with thickness" in found["finding"]["Thickness"]


def test_monte_carlo_noise_is_not_blamed_on_the_physics(fitted, simulated):
    tables = fitted(simulated(**TRUTH), 'simulation.method = "monte_carlo"\nsimulation.samples = 2000')
    assert not tables["target"]["inside"].all()
    assert tables["findings"]["status"]["Agreement"] == "passed"


def test_posterior_matches_quadrature_where_a_bound_cuts_it(paper):
    fit = calibrate(paper, model_target(load_model(), paper, ["bare"]))
    b, across = (axis.ravel() for axis in np.meshgrid(np.arange(0.01, 1.5, 0.02), np.linspace(-0.6, 0.6, 31)))
    log_c = fit.point[0] + fit.cov[0, 1] / fit.cov[1, 1] * (b - fit.point[1]) + across
    weights = np.exp(fit.objective.log_density(np.column_stack([log_c, b])))
    posterior = fit.posterior(paper.calibration.draws, seed=0)
    found = posterior_table(fit, posterior, 0.95).set_index("parameter")
    assert posterior.reliable
    for name, values in {"C": np.exp(log_c), "b": b}.items():
        sd = np.sqrt(np.cov(values, aweights=weights, ddof=0))
        assert found["mean"][name] == pytest.approx(np.average(values, weights=weights), abs=0.1 * sd)
        assert found["sd"][name] == pytest.approx(sd, rel=0.1)


def test_poor_posterior_is_not_presented_as_good(fitted):
    tables = fitted(["bare"], "calibration.draws = 200", posterior=True)
    assert tables["findings"]["finding"]["Posterior"].startswith("UNRELIABLE")
    assert not tables["posterior"]["reliable"].any()
