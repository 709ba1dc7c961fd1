import numpy as np
import pandas as pd
import pytest

from tankfit import (
    InputError,
    fit_derailments,
    load_model,
    release_probability,
    route_risk,
    train_releases,
)
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.own_columns import OwnColumn
from tankfit.cpr.model.standard_cars import named_car
from tankfit.cpr.predict.scores import Scores
from tankfit.derailment.model import load_derailments
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.derailment.trains.pileups import pileups
from tankfit.derailment.trains.scenario import solve
from tests.benchmarks import route_simulator as simulator

CARS = {"DOT-111": "1-8", "DOT-117J": "9-20"}


def alone(**choices):
    return train_releases(
        **{"length": 20, "locomotives": 0, "speed": 45, "scenarios": False} | choices
    ).tables()


def limits(draws):
    return np.quantile(draws, [0.025, 0.975], axis=0)


@pytest.fixture(scope="module")
def fit(quick):
    reports = simulator.accident_reports(np.random.default_rng(0), 150, simulator.Derailing(size=2))
    return fit_derailments(reports, recipe=quick.model_copy(update={"causes": {}}))


def test_the_limits_are_those_of_the_whole_sum_in_each_draw():
    first, count, chance = simulator.Derailing().every(45, 20)
    size, place = np.tril_indices(20)
    accident = {"train_speed": 45, "cars_derailed": size + 1.0, "position": place + 1.0}
    cpr = np.zeros((2, 21, 20, 1000))
    for kind, car in enumerate(CARS):
        cpr[kind, size + 1, place] = (
            Scores(load_model(), pd.DataFrame(named_car(car) | accident)).cpr_draws(1000, 3).T
        )
    releases = np.zeros((21, 1000))
    for start, cars, weight in zip(first, count, chance, strict=True):
        own = weight * np.eye(21, 1) * np.ones(1000)
        for at in range(cars):
            moved = own * cpr[int(start + at > 8), cars, at]
            own += np.roll(moved, 1, axis=0) - moved
        releases += own
    tables = alone(cars=CARS, seed=3)
    assert tables["scenarios"].loc[0, ["lower", "upper"]].tolist() == pytest.approx(
        limits(np.arange(21) @ releases), rel=0.005
    )
    # The manual's claim is for chances above 1%.
    assert tables["distribution"]["at_least"][7] < 0.01
    at_least = limits(np.cumsum(releases[::-1], axis=0)[::-1].T)[:, :7].T
    assert tables["distribution"][["at_least_lower", "at_least_upper"]][:7].to_numpy() == pytest.approx(
        at_least, rel=0.06
    )


def test_a_lone_car_has_its_own_cpr_interval_and_eqr():
    row = alone(length=1, cars={"DOT-111": 1}, columns={"capacity": "20,000 gal", "Lading group": "d"})[
        "scenarios"
    ].iloc[0]
    car = release_probability(
        car="DOT-111", speed=45, cars_derailed=1, capacity=20_000, lading_group="D"
    ).tables()["cpr"]
    assert [row["mean"], row["gallons"]] == pytest.approx([car["cpr"][0], car["eqr"][0]])
    assert [row["lower"], row["upper"]] == pytest.approx([car["lower"][0], car["upper"][0]], rel=0.05)
    assert row["gallons_lower"] < row["gallons"] < row["gallons_upper"]


def test_a_refitted_derailment_model_adds_its_own_uncertainty(fit, tmp_path):
    (tmp_path / "derailment.json").write_text(fit.model.to_json())
    published = load_model()
    sure = {
        name: own.model_copy(update={"covariance": (1e-12 * own.cov).tolist()})
        for name, own in published.components.items()
    }
    tables = alone(
        cars={"DOT-111": "1-8"},
        derailments=tmp_path,
        cause="all",
        model=published.model_copy(update={"components": sure}),
    )
    row = tables["scenarios"].iloc[0]
    assert (
        row["interval_holds"] == "the CPR model and the derailment model's point of derailment and severity"
    )
    own, spread = fit.model.cause("all"), fit.model.covariances["all"]
    severity, rng = own.severity["negative_binomial"], np.random.default_rng(0)
    centre = [
        severity.intercept,
        severity.ln_speed,
        severity.ln_residual_length,
        severity.loaded,
        np.log(severity.size),
    ]
    shapes = np.exp(rng.multivariate_normal(np.log(own.pod["interval_mle"]), spread.pod["interval_mle"], 300))
    drawn = rng.multivariate_normal(centre, spread.severity["negative_binomial"], 300)
    block = simulator.Derailing().every(45, 20)[:2]
    cpr = simulator.outcomes(
        simulator.published_coefficients(), {}, ["DOT-111"] * 8 + [None] * 12, 0, 45, *block
    )[1]
    chances = np.array(
        [
            simulator.Derailing(a, b[:4], np.exp(b[4])).every(45, 20)[2]
            for a, b in zip(shapes, drawn, strict=True)
        ]
    )
    any_release = tables["distribution"].loc[1, ["at_least_lower", "at_least_upper"]]
    for found, values in [
        (row[["lower", "upper"]], cpr.sum(axis=1)),
        (any_release, 1 - np.prod(1 - cpr, axis=1)),
    ]:
        assert np.ptp(found.to_numpy(float)) == pytest.approx(3.92 * np.std(chances @ values), rel=0.15)


def test_the_sandwich_is_near_the_information_where_the_model_is_right(fit):
    errors = fit.tables()["severity"].query("method == 'negative_binomial'")["se"][:4]
    variances = np.diag(fit.model.covariances["all"].severity["negative_binomial"])[:4]
    assert np.sqrt(variances).tolist() == pytest.approx(errors.tolist(), rel=0.3)


def test_a_damaged_covariance_is_refused(fit, tmp_path):
    text = fit.model.to_json().replace(str(fit.model.covariances["all"].pod["moments"][0][0]), "-1")
    (tmp_path / "derailment.json").write_text(text)
    with pytest.raises(InputError, match="not symmetric and positive definite"):
        load_derailments(tmp_path)


def test_a_consist_gives_each_car_its_lading_and_capacity_and_a_new_design_keeps_them():
    loads = pd.DataFrame({"lading_group": ["D", "A"], "capacity": [2e4, None]})
    consist = loads.assign(position=[1, 2], car="DOT-111")
    found = alone(consist=consist, length=2, scenarios=True, compare=[{"car": "DOT-117J"}])["scenarios"]
    # The first car alone, both, and the second alone.
    chances = simulator.Derailing().every(45, 2)[2][[0, 1, 1, 2]]
    cars = loads.iloc[[0, 0, 1, 1]].assign(cars_derailed=[1, 2, 2, 1], position=[1, 1, 2, 1])
    each = release_probability(pd.concat(cars.assign(car=car) for car in CARS), speed=45).tables()["cpr"]
    wanted = chances @ each[["cpr", "eqr"]].to_numpy().reshape(2, 4, 2)
    assert found[["mean", "gallons"]].to_numpy() == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        (
            {"consist": pd.DataFrame({"position": [2, 21], "car": "DOT-111"})},
            "row .*position is 21, beyond the end",
        ),
        (
            {"consist": pd.DataFrame({"position": [2], "car": "DOT-111"}), "locomotives": 2},
            "row .*locomotives stands",
        ),
        (
            {"consist": pd.DataFrame({"position": [2], "car": "DOT-111", "lading_group": "Z"})},
            "row .*lading_group is Z",
        ),
        ({"columns": {"shell_thickness": 1}}, "part of a design"),
        ({"columns": {"speed": 10}}, "belongs to the accident"),
        ({"columns": {"capacty": 10}}, "Did you mean capacity"),
    ],
)
def test_what_cannot_be_is_refused(choices, message):
    with pytest.raises(InputError, match=message):
        alone(**choices)


def test_a_column_without_effect_is_named():
    consist = pd.DataFrame({"position": [2], "car": "DOT-111", "shell_thickness": 1})
    notes = " ".join(
        train_releases(
            consist, length=5, locomotives=0, columns={"year_built": 1990}, scenarios=False
        ).warnings
    )
    assert "columns not used: shell_thickness" in notes and "no term for year_built" in notes


def test_the_first_releases_solve_agrees():
    case = DerailmentRecipe.load().changed(length=30, speed=59, cpr_position="mean")
    tables, _ = solve(
        case.train,
        case.method,
        load_derailments(),
        lambda car, *at: pileups(named_car(car), *at, load_model()),
    )
    wanted = train_releases(recipe=case, scenarios=False).tables()
    for name, table in tables.items():
        pd.testing.assert_frame_equal(table, wanted[name][table.columns])


def with_a_users_own():
    """TWP-17 with a factor of the user's own in the place of heater coils, and a mix of two ladings."""
    model = load_model()
    head = model.component("head")
    terms = [term.replace("heater_coils", "track_class[4]") for term in head.terms]
    head = ComponentModel(
        **head.model_dump() | {"terms": terms, "levels": head.levels | {"track_class": ["3", "4"]}}
    )
    own = {"track_class": OwnColumn(heading="Track Class", kind="factor")}
    mix = {"A": 0.7, "D": 0.3}
    return model.model_copy(
        update={"components": model.components | {"head": head}, "own_columns": own, "lading_shares": mix}
    )


@pytest.mark.parametrize("own", [False, True], ids=["joint and dependent", "own column and ladings"])
def test_a_route_takes_its_cprs_from_any_model(own, refitted):
    joint = refitted.model.joint.model_copy(update={"dependence": 3.0})
    model = with_a_users_own() if own else refitted.model.model_copy(update={"joint": joint})
    assert own or model.dependence == 3
    consist = pd.DataFrame({"position": [1, 2], "car": "DOT-111", "Track Class": 4})
    route = pd.DataFrame({"miles": 1, "train_speed": [20, 45], "train_derailment_rate": 1e-6})
    tables = alone(consist=consist, length=2, model=model, route=route, trains=1e6)
    cars = pd.DataFrame(
        {"car": "DOT-111", "cars_derailed": [1, 2, 2], "position": [1, 1, 2], "track_class": "4"}
    )
    cars = pd.concat(cars.assign(train_speed=speed) for speed in route["train_speed"])
    each = release_probability(cars, model=model).tables()["cpr"][["cpr", "eqr"]].to_numpy().reshape(2, 3, 2)
    for segment, figures in zip(tables["route"].itertuples(), each, strict=True):
        both = simulator.Derailing().every(segment.train_speed, 2)[2][1]
        assert [segment.releases, segment.gallons] == pytest.approx([1 - both, both, both] @ figures)
        assert segment.lower < segment.releases < segment.upper


def test_a_models_own_column_must_be_given_and_risk_takes_it_too(recipe_file):
    model = with_a_users_own()
    with pytest.raises(InputError, match="needs each car's Track Class"):
        alone(model=model)
    with pytest.raises(InputError, match="track_class is 9, which the model does not know"):
        alone(model=model, columns={"track_class": 9})
    text = "interval.draws = 100\nalternatives.replace = true\nconditions.own_columns.track_class = "
    low, high = (route_risk(model=model, recipe=recipe_file(text + level)).tables()["risk"] for level in "34")
    assert low["cpr"][0] < high["cpr"][0]
