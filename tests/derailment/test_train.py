import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tankfit.cpr.model.car_model import load_model
from tankfit.cpr.model.standard_cars import named_car
from tankfit.cpr.predict.scores import Scores
from tankfit.derailment.model import load_derailments
from tankfit.derailment.trains.workflow import train_releases

DESIGNS = ["DOT-111", "DOT-117J"]


def alone(**choices):
    return train_releases(scenarios=False, **choices).tables()


def cpr_by_place(speed, longest):
    """[design, cars derailed, place from 0], with a last design that never releases."""
    size, place = np.tril_indices(longest)
    accident = {"train_speed": speed, "cars_derailed": size + 1.0, "position": place + 1.0}
    table = np.zeros((len(DESIGNS) + 1, longest + 1, longest))
    for kind, name in enumerate(DESIGNS):
        table[kind, size + 1, place] = Scores(load_model(), pd.DataFrame(named_car(name) | accident)).cpr
    return table


def test_liu2014_gives_the_papers_profile_and_means(cli):
    tables = cli("train", "--recipe", "liu2014", "--json").tables
    profile, means = (
        tables["profile"].set_index("position")["probability"],
        tables["scenarios"].set_index("scenario")["mean"],
    )
    assert (profile.idxmax(), round(profile.max(), 3), round(profile[82], 3)) == (31, 0.317, 0.045)
    assert means[["baseline", "slower", "upgraded", "slower and upgraded"]].round(2).tolist() == [
        1.83,
        1.38,
        1.03,
        0.67,
    ]
    assert tables["distribution"]["releases"] @ tables["distribution"]["probability"] == pytest.approx(
        means["baseline"]
    )
    assert tables["scenario_distribution"].groupby("scenario")[
        "probability"
    ].sum().to_numpy() == pytest.approx(1)


@pytest.mark.parametrize("placement", ["given", "random"])
def test_the_exact_distribution_agrees_with_a_plain_simulation(placement):
    rng, runs, length, engines, speed = np.random.default_rng(0), 150_000, 30, 2, 45
    cars = {"DOT-111": [3, 4, 5, 9, 20, 30], "DOT-117J": [6, 7, 12, 13, 29]}
    kinds = np.full((runs, length - engines), len(DESIGNS), np.int8)
    for kind, positions in enumerate(cars.values()):
        kinds[:, np.array(positions) - engines - 1] = kind
    kinds = rng.permuted(kinds, axis=1) if placement == "random" else kinds
    first = np.ceil(rng.beta(0.5519, 0.8576, runs) * length).astype(int)
    residual = length - first + 1
    stop = expit(1.2153 - 1.2064 * np.log(speed) + 0.0039 * np.log(residual) - 0.3124)
    vehicles = rng.geometric(stop)
    while (again := np.flatnonzero(vehicles > residual)).size:
        vehicles[again] = rng.geometric(stop[again])
    positions = np.arange(engines + 1, length + 1)
    off = (first[:, None] <= positions) & (positions < (first + vehicles)[:, None])
    cpr = cpr_by_place(speed, length)[kinds, off.sum(axis=1)[:, None], off.cumsum(axis=1) - 1]
    simulated = {
        "derailed": off & (kinds < len(DESIGNS)),
        "distribution": off & (rng.random(off.shape) < cpr),
    }
    tables = alone(cars=cars, length=length, locomotives=engines, speed=speed, placement=placement)
    for name, happened in simulated.items():
        exact = tables[name]["probability"].to_numpy()
        seen = np.bincount(happened.sum(axis=1), minlength=len(exact)) / runs
        assert (np.abs(seen - exact) < 4 * np.sqrt(exact / runs) + 1 / runs).all()
    assert tables["profile"]["probability"][engines:].tolist() == pytest.approx(off.mean(axis=0), abs=0.005)


@pytest.mark.parametrize("speed", [30, 70])
def test_mixed_designs_at_random_are_within_0_0001_of_every_arrangement_counted(speed):
    length, counts = 24, np.array([10, 9])
    tables = alone(
        cars=dict(zip(DESIGNS, counts.tolist(), strict=True)), length=length, locomotives=0, speed=speed
    )
    sizes = alone(cars={"DOT-111": length}, length=length, locomotives=0, speed=speed)["derailed"][
        "probability"
    ]
    cpr, left = cpr_by_place(speed, length), (counts[:, None, None] - np.indices(counts + 1))[..., None]
    exact = np.zeros(counts.sum() + 1)
    for size in range(1, length + 1):
        # The state is how many of each design the pile-up holds so far, and how many have released.
        state = np.zeros((*(counts + 1), len(exact)))
        state[0, 0, 0] = 1
        for place in range(size):
            before = state / (length - place)
            state = before * (length - place - left.sum(axis=0))
            for kind, chance in enumerate(cpr[:-1, size, place]):
                moved = np.roll(before * left[kind], 1, kind)
                state += moved * (1 - chance) + np.roll(moved, 1, -1) * chance
        exact += sizes[size] * state.sum(axis=(0, 1))
    assert tables["distribution"]["probability"].tolist() == pytest.approx(exact, abs=1e-4)


def test_the_papers_independence_keeps_the_mean_and_doubles_multiple_releases():
    rows = [
        alone(recipe="liu2014", placement="most_exposed", derailing=how)["scenarios"].iloc[0]
        for how in ("independent", "block")
    ]
    assert rows[0]["mean"] == pytest.approx(rows[1]["mean"])
    assert [row["multiple"] for row in rows] == pytest.approx([0.75, 0.35], abs=0.005)


@pytest.mark.parametrize("placement", ["random", "most_exposed"])
def test_dependence_keeps_the_mean_and_thickens_both_tails(placement):
    train = {"cars": {"DOT-111": 8, "DOT-117J": 6}, "length": 40, "placement": placement}
    plain, dependent = (alone(**train, dependence=alpha)["scenarios"].iloc[0] for alpha in ("none", "fitted"))
    assert dependent["mean"] == pytest.approx(plain["mean"])
    assert dependent["none"] > plain["none"] and dependent["five_or_more"] > plain["five_or_more"]


def test_any_cpr_model_is_accepted(cli, write):
    published = load_model()
    flat = {
        name: own.model_copy(
            update={
                "terms": ["Intercept"],
                "coefficients": [-2.0],
                "covariance": [[1.0]],
                "levels": {},
                "ranges": {},
            }
        )
        for name, own in published.components.items()
    }
    path = write("model.json", published.model_copy(update={"components": flat, "synthetic": True}).to_json())
    run = cli("train", "--model", path, "--no-scenarios", "--json")
    row = run.tables["scenarios"].iloc[0]
    assert row["mean"] / row["mean_derailed"] == pytest.approx(1 - expit(2.0) ** 4)
    assert "SYNTHETIC" in run.err


def test_a_consist_a_recipe_and_options_describe_the_same_train(cli, write, tmp_path):
    consist = write("consist.csv", "Position;Design\n7;dot 111\n5;DOT-111\n20;Thick\n")
    design = (
        "scenarios = []\n[designs.thick]\nbase = 'DOT-111'\nshell_thickness = '9/16'\n[train]\nlength = 30\n"
    )
    cars = "cars = [{car = 'DOT-111', positions = '5, 7'}, {car = 'thick', positions = [20]}]"
    recipe = write("design.toml", design)
    runs = [
        cli("train", consist, "--recipe", recipe, "--json", "--out", tmp_path / "out"),
        cli("train", "--recipe", write("whole.toml", design + cars), "--json"),
        cli("train", "--recipe", recipe, "--car", "DOT-111:5,7", "--car", "thick:20", "--json"),
    ]
    first, *others = (run.json["tables"]["distribution"] for run in runs)
    assert others == [first, first]
    assert (
        first
        != cli("train", "--recipe", recipe, "--car", "DOT-111:5,7,20", "--json").json["tables"][
            "distribution"
        ]
    )
    assert "2 DOT-111, 1 thick" in (tmp_path / "out/report.html").read_text("utf-8")


def test_extrapolated_cprs_are_flagged():
    assert not train_releases(length=40, speed=25, scenarios=False).warnings
    assert "outside the CPR model's data" in train_releases(speed=60, scenarios=False).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--speed", "0"], "speed is 0.0"),
        (["--length", "20"], "leaves room for 17"),
        (["--car", "DOT-111"], "Give a count"),
        (["--car", "DOT-111=0"], "count is 0"),
        (["--car", "DOT-171J=3"], "Did you mean DOT-117J"),
        (["--car", "DOT-111:2-5"], "stand at 4 to 100"),
        (["--car", "DOT-111:9-5"], "rising ranges"),
        (["--car", "DOT-111:5-9", "--car", "DOT-117J:9"], "more than one car at position 9"),
        (["--car", "DOT-111:5-9", "--car", "DOT-117J=3"], "only some groups"),
        (["--cause", "04T"], "only for 08T"),
        (["--dependence", "-0.1"], "no negative α"),
        (
            ["--placement", "most_exposed", "--derailing", "independent", "--dependence", "0.5"],
            "derail together",
        ),
        (["--model", "derailment.json"], "Give it as --derailments"),
        (["--derailments", "absent.json"], "No derailment model"),
    ],
)
def test_mistakes_are_refused_with_a_remedy(cli, arguments, message):
    run = cli("train", *arguments)
    assert run.status == 2 and message in run.err


@pytest.mark.parametrize(
    ("row", "message"),
    [("5,DOT-117J", "row 3: position is 5, as in"), ("6,hopper", "row 3: car is 'hopper'")],
)
def test_a_consists_faults_name_their_row(cli, write, row, message):
    run = cli("train", write("consist.csv", f"position,car\n5,DOT-111\n{row}\n"))
    assert run.status == 2 and message in run.err


def test_a_format_2_fit_loads_whole():
    path = Path(__file__).parents[1] / "fixtures" / "derailment-2.json"
    assert json.loads(load_derailments(path).to_json()) == json.loads(path.read_text("utf-8"))


def test_a_format_1_fit_loads_whole_and_gives_what_it_gave():
    path = Path(__file__).parents[1] / "fixtures" / "derailment-1.json"
    assert json.loads(load_derailments(path).to_json()) == json.loads(path.read_text("utf-8"))
    distribution = train_releases(derailments=path, scenarios=False).tables()["distribution"]
    assert distribution["probability"][0] == pytest.approx(0.495790, abs=1e-6)
