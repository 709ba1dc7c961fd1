import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tankfit import InputError, load_model, train_releases
from tankfit.cli.commands.train import _settings
from tankfit.derailment.recipe import DerailmentRecipe, Interval
from tankfit.report.layout import page_of
from tests.benchmarks import route_simulator as simulator

ROUTE = pd.DataFrame(
    {
        "segment": ["plains", "town", "yard lead", "city"],
        "miles": [200.0, 6.0, 2.0, 10.0],
        "train_speed": [50.0, 35.0, 10.0, 50.0],
        "train_derailment_rate": [8e-7, 2e-6, 2e-5, 1e-6],
        "density": [20.0, 2400.0, 300.0, 9000.0],
    }
)
CARS = {"DOT-111": [3, 4, 5, 9, 20, 24], "DOT-117J": [6, 7, 12, 13, 23]}
TRAIN = {"cars": CARS, "length": 24, "locomotives": 2}
#: One design takes half the time.
PLAIN = {"cars": {"DOT-111": CARS["DOT-111"]}}
CONSIST = np.array([next((car for car in CARS if at in CARS[car]), None) for at in range(1, 25)])
QUICK = DerailmentRecipe.load().model_copy(update={"interval": Interval(level=0.95, draws=100)})
HEADER = "segment,miles,train_speed,train_derailment_rate\n"


def year(route=ROUTE, compare=None, **choices):
    choices = (
        TRAIN | {"recipe": QUICK, "trains": 150, "compare": compare, "scenarios": bool(compare)} | choices
    )
    return train_releases(route=route, **choices)


def shares():
    cells = [cell for cell in load_model().losses if (cell.car_type, cell.track) == ("non_pressure", "main")]
    return {cell.source: np.average([0.025, 0.125, 0.35, 0.65, 0.9], weights=cell.bins) for cell in cells}


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"placement": "random", "dependence": 0.5, **PLAIN},
        {"derailing": "independent", "cpr_position": "worst", **PLAIN},
    ],
    ids=["exact", "random and dependent", "the paper's shortcuts"],
)
def test_a_segment_is_its_derailments_times_the_train_at_its_speed(choices):
    tables = year(ROUTE[:2], **choices).tables()
    route, frequency = tables["route"], 0
    assert route["derailments"].tolist() == pytest.approx([150 * 200 * 8e-7, 150 * 6 * 2e-6])
    for segment in route.itertuples():
        one = train_releases(
            speed=segment.train_speed, scenarios=False, recipe=QUICK, **TRAIN | choices
        ).tables()
        wanted = (
            one["scenarios"].loc[0, ["mean", "lower", "upper", "gallons", "mean_at_edge"]].to_numpy(float)
        )
        found = [segment.releases, segment.lower, segment.upper, segment.gallons, segment.releases_at_edge]
        assert found == pytest.approx(segment.derailments * wanted, rel=1e-9)
        frequency += segment.derailments * one["distribution"]["at_least"][1:].to_numpy()
    assert tables["annual"]["frequency"].tolist() == pytest.approx(frequency, rel=1e-9)
    assert tables["annual"]["frequency"].sum() == pytest.approx(tables["route_totals"]["releases"][0])


def test_a_route_agrees_with_a_direct_simulation():
    rng, runs, tables = np.random.default_rng(0), 60_000, year(placement="random").tables()
    derailments = 150 * (ROUTE["miles"] * ROUTE["train_derailment_rate"]).to_numpy()
    segment = rng.choice(len(ROUTE), runs, p=derailments / derailments.sum())
    speed, kinds = ROUTE["train_speed"].to_numpy()[segment], np.array([None, *CARS])
    order = rng.permuted(np.tile([kinds.tolist().index(car) for car in CONSIST[2:]], (runs, 1)), axis=1)
    consists = kinds[np.pad(order, ((0, 0), (2, 0)))]
    block = simulator.Derailing().sample(rng, speed, len(CONSIST))
    _, cpr, lost = simulator.outcomes(
        simulator.published_coefficients(), shares(), consists, 2, speed, *block
    )
    released = (rng.random(cpr.shape) < cpr).sum(axis=1)
    for computed, values in [
        (tables["route"]["releases"], released[:, None] * (segment[:, None] == np.arange(len(ROUTE)))),
        (tables["route_totals"]["gallons"], 30_000 * lost.sum(axis=1, keepdims=True)),
        (tables["annual"]["frequency"][:6], released[:, None] >= np.arange(1, 7)),
    ]:
        assert (
            np.abs(computed / derailments.sum() - values.mean(axis=0)) < 4 * values.std(axis=0) / runs**0.5
        ).all()


def test_many_speeds_are_interpolated_to_the_exact_sum():
    speeds = np.random.default_rng(0).uniform(3, 70, 105)
    tables = year(pd.DataFrame({"miles": 1, "train_speed": speeds, "train_derailment_rate": 1e-6})).tables()
    model = simulator.published_coefficients(), shares(), CONSIST, 2
    exact = 150e-6 * np.array(
        [simulator.exactly(*model, speed, simulator.Derailing())[2] for speed in speeds]
    )
    assert tables["route"]["releases"].tolist() == pytest.approx(exact @ np.arange(25), rel=1e-6)
    wanted = [exact[:, count:].sum() for count in range(1, 9)]
    assert tables["annual"]["frequency"][:8].tolist() == pytest.approx(wanted, rel=1e-3)
    assert ((tables["route"]["extrapolated"] > 0.99) == (speeds > 60)).all()


def test_cutting_a_route_finer_does_not_narrow_its_interval():
    pieces = pd.concat([ROUTE.assign(miles=ROUTE["miles"] / 50)] * 50).drop(columns="segment")
    whole, cut = year(**PLAIN), year(pieces, **PLAIN)
    columns = ["releases", "lower", "upper", "gallons_lower", "frequency"]
    pd.testing.assert_frame_equal(*(result.tables()["route_totals"][columns] for result in (whole, cut)))


def test_options_are_the_same_as_the_changed_inputs_and_are_compared_in_pairs(tmp_path):
    slowed = ROUTE.assign(train_speed=[50, 30, 10, 30])
    slowed.to_csv(tmp_path / "slowed.csv", index=False)
    options = [
        {"speed_limit": "30 mph", "above_density": 1000},
        {"speed_limit": 30, "segments": "town, city", "rate_factor": 0.5},
        {"route": tmp_path / "slowed.csv", "trains": 300},
        {"car": "DOT-117J"},
    ]
    tables = year(compare=options, **PLAIN).tables()
    totals, alone = tables["route_totals"], year(slowed, **PLAIN).tables()["route"]["releases"]
    assert totals["releases"][1:4].tolist() == pytest.approx(
        [alone.sum(), alone @ [1, 0.5, 1, 0.5], 2 * alone.sum()]
    )
    assert totals["derailments"][1] == totals["derailments"][0]
    assert totals["change"].tolist() == pytest.approx(totals["releases"] / totals["releases"][0] - 1)
    # The two intervals overlap almost wholly, and yet the gain is sure.
    assert totals["upper"][1] > totals["releases"][0] and totals["releases_avoided_lower"][1] > 0
    assert (totals["change_lower"] < totals["change"])[1:].all() and (
        totals["change"] < totals["change_upper"]
    )[1:].all()
    assert len(tables["scenario_route"]) == 5 * len(ROUTE)


def test_a_train_keeps_one_order_along_its_route():
    placed = year(placement="least_exposed", **PLAIN).tables()
    positions = placed["profile"].groupby("car")["position"].agg(list).to_dict()
    assert year(cars=positions).tables()["route"]["releases"].tolist() == pytest.approx(
        placed["route"]["releases"]
    )


def test_extrapolation_is_given_by_segment_and_held_at_the_edge():
    route = pd.DataFrame({"miles": 1, "train_speed": [20, 60, 70], "train_derailment_rate": 1e-6})
    found = year(route, length=40, locomotives=0, cars={"DOT-111": 40}).tables()["route"]
    assert found["extrapolated_in"].tolist() == [
        "",
        "train_speed^2:cars_derailed",
        "train_speed, train_speed^2:cars_derailed",
    ]
    assert found["releases_at_edge"][0] == found["releases"][0] and found["extrapolated"][2] == pytest.approx(
        1
    )
    # At 60 mph the data end at 100,000 / 60² = 27 cars.
    size, place = np.add(np.tril_indices(27), 1)
    each = simulator.component_cprs(simulator.published_coefficients(), "DOT-111", 60, size, place)
    means = pd.Series(1 - np.prod([1 - chance for chance in each.values()], axis=0)).groupby(size).mean()
    for row, speed in ((1, 60), (2, 70)):
        _, sizes, chance = simulator.Derailing().every(speed, 40)
        wanted = 150e-6 * chance @ (sizes * means[np.minimum(sizes, 27)].to_numpy())
        assert found["releases_at_edge"][row] == pytest.approx(wanted)


def test_the_command_says_what_it_assumes(cli, write):
    path = write(
        "route.csv",
        "Line 4\n\nName;Length (km);Speed;Train derailment rate;Town\na;16,09344;40 mph;1,5E-06;x\n",
    )
    train = ["train", "--length", 20, "--car", "DOT-111=9", "--route", path, "--trains", "1,200"]
    run = cli(*train, "--compare", "speed_limit=30, name=Slow", "--speed", 20)
    said = " ".join(run.out.split())
    assert "expect 0.018 derailments" in said and "not the derailment rate" in said and "“Slow”" in said
    assert "uncertainty of the CPR model." in said and "nan" not in said
    assert "--speed has no effect" in run.err and "columns not used: Town" in run.err


def test_the_routes_figures_are_drawn():
    page = page_of(year(compare=[{"speed_limit": 30}], **PLAIN))
    figures = [block for section in page.sections for block in section.blocks if getattr(block, "name", "")]
    for figure in figures:
        figure.draw(canvas := Figure())
        assert canvas.axes[0].has_data()
    assert [figure.name for figure in figures] == ["route_profile", "route_segments", "route_frequencies"]


def test_a_recipe_names_its_route(write):
    write("line.csv", HEADER + "a,10,30,1e-6")
    recipe = write("study.toml", "traffic = { route = 'line.csv', trains = 200 }")
    assert year(None, recipe=recipe, trains=None, **PLAIN).tables()["route"]["derailments"][
        0
    ] == pytest.approx(2e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "a,5,30,1e-6\nb,-3,30,1e-6\n", "row 3: miles is -3"),
        (HEADER + "a,5,30,1e-6\nb,3,30,-1e-6\n", "row 3: train_derailment_rate is -1e-0?6, below 0"),
        (HEADER + "a,5,30,1e-6\nb,3,30,\n", "row 3: train_derailment_rate is blank"),
        (HEADER + "a,5,30,1e-6\nb,3,30,0.85\n", "row 3: .* per million train-miles, divide .* give 8.5e-07"),
        (HEADER + "a,5,30,1e-6\nb,3,30,8e-9\n", "row 3: .* per car-mile, not per train-mile. Multiply"),
        (HEADER + "a,5,30,1e-6\nb,3,0,1e-6\n", "row 3: train_speed is 0, .* Give the speed"),
        (HEADER + "a,0,30,1e-6\n", "0 in every row"),
        ("miles,train_sped,train_derailment_rate\n5,30,1e-6\n", r"no column train_speed. Is it train_sped\?"),
        ("miles,train_speed,derailment_rate\n5,30,1e-7\n", "no column train_derailment_rate.* per car-mile"),
    ],
)
def test_a_bad_segment_refuses_the_route(write, content, message):
    with pytest.raises(InputError, match=f"route.csv.*{message}"):
        year(write("route.csv", content))


def test_a_low_rate_is_queried_until_its_unit_is_stated(write):
    low = ROUTE.assign(train_derailment_rate=[1e-6, 1.28e-7, 0, 1e-6])
    assert any("may be per car-mile" in note and "row" in note for note in year(low, **PLAIN).warnings)
    stated = write("units.toml", 'units.train_derailment_rate = "per train-mile"')
    assert not year(low.assign(train_derailment_rate=1e-8), recipe=stated, **PLAIN).warnings


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"trains": None}, "Give --trains"),
        ({"trains": -5}, "trains is -5"),
        ({"route": None}, "trains is for a train on a route"),
        (
            {"route": None, "trains": None, "compare": [{"rate_factor": 2}]},
            "rate_factor is for a train on a route",
        ),
        ({"compare": [{"speed_limt": 30}]}, "Did you mean speed_limit"),
        ({"compare": [{"speed_limit": 0}]}, "speed_limit is 0"),
        ({"compare": [{"above_density": 30}]}, "say where a speed_limit"),
        ({"compare": [{"speed_limit": 30, "segments": ["twon"]}]}, "Did you mean town"),
        ({"compare": [{"car": "DOT-117J"}] * 2}, "more than one scenario"),
        ({"compare": {"car": "DOT-117J"}}, "a list of scenarios"),
        ({"route": ROUTE.iloc[:, :4], "compare": [{"speed": 30, "above_density": 9}]}, "no column density"),
    ],
)
def test_a_bad_option_is_refused(choices, message):
    with pytest.raises(InputError, match=message):
        year(**choices)


def test_any_settings_survive_the_command_line():
    rng = np.random.default_rng(0)
    values = ["30", "1,200", "DOT-117J", "town, yard lead,city", "40 mph", "C:\\routes\\a-b.csv"]
    for _ in range(200):
        keys = rng.permutation(["car", "speed_limit", "segments", "name"])[: rng.integers(1, 5)]
        given = {str(key): str(rng.choice(values)) for key in keys}
        text = rng.choice([",", ", ", " , "]).join(
            f"{key}{rng.choice(['=', ' = '])}{value}" for key, value in given.items()
        )
        assert _settings("--compare", text) == given
    for text in ("DOT-117J", "car=", "=3", "speed=1,speed=2"):
        with pytest.raises(InputError, match="--compare"):
            _settings("--compare", text)
