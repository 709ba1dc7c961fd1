import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tankfit import InputError, load_model
from tankfit.cpr.model.standard_cars import named_car
from tankfit.cpr.predict.scores import Scores
from tankfit.report.layout import page_of
from tankfit.risk.exposure import MOST_STEPS
from tankfit.risk.route import route_risk
from tests.benchmarks import route_simulator as simulator

#: Chlorine's four scenarios.
AREAS = np.array([0.041, 0.641, 2.286, 21.196])
CHANCES = np.array([0.221, 0.221, 0.779, 0.779]) / 2
ROUTE = pd.DataFrame(
    {
        "segment": ["plains", "town", "desert", "city"],
        "miles": [200.0, 6.0, 50.0, 10.0],
        "density": [20.0, 2400.0, 0.0, 12000.0],
        "train_speed": [50.0, 30.0, 50.0, 10.0],
        "derailment_rate": [1e-7, 2e-7, 1e-7, 5e-7],
    }
)
HEADER = "segment,miles,density\n"


@pytest.mark.parametrize(
    ("name", "rates", "people"),
    [("ammonia", [0.3440, 0.0991], [33.8, 9.7]), ("chlorine", [0.1693, 0.0591], [256.4, 89.5])],
)
def test_the_papers_study(cli, name, rates, people):
    risk = cli("risk", "--recipe", name, "--json").tables["risk"]
    assert risk["design"].tolist() == ["baseline", "alternate"]
    assert risk["release_rate"].round(4).tolist() == rates
    assert risk["people_affected"].round(1).tolist() == people
    assert risk["release_rate_lower"].isna().all()


@pytest.mark.parametrize("route", [None, ROUTE], ids=["shares", "segments"])
@pytest.mark.parametrize("model", [None, "twp17"])
def test_every_table_adds_up_to_the_same_risk(route, model):
    tables = route_risk(route, model=model).tables()
    for car in tables["risk"].itertuples():
        own = {name: table[table["design"] == car.design] for name, table in tables.items()}
        curve = own["fn_curve"]
        assert np.diff(curve["people"], prepend=0) @ curve["frequency"] == pytest.approx(car.people_affected)
        for name in {"exposure", "segments"} & set(own):
            assert own[name]["people_affected"].sum() == pytest.approx(car.people_affected)


def test_segments_by_hand():
    tables = route_risk(ROUTE, model="twp17", shipments=1000).tables()
    cars = pd.DataFrame([named_car("105A500W")] * 4).assign(head_thickness=0.787, shell_thickness=0.787)
    cpr = Scores(load_model(), cars.assign(train_speed=ROUTE["train_speed"])).cpr
    releases = 1000 * cpr * ROUTE["miles"] * ROUTE["derailment_rate"]
    baseline = tables["risk"].iloc[0]
    assert baseline["release_rate"] == pytest.approx(releases.sum())
    assert baseline["people_affected"] == pytest.approx(releases @ ROUTE["density"] * (AREAS @ CHANCES))
    ranked = tables["segments"].query("design == 'baseline'")
    assert ranked["segment"].tolist() == ["city", "town", "plains", "desert"]
    assert ranked["population_class"].tolist() == ["extremely_high", "urban", "remote", "remote"]


@pytest.mark.parametrize("count", [5, 2000])
def test_fn_curve_equals_a_count_of_scenarios(count):
    rng = np.random.default_rng(count)
    route = pd.DataFrame({"miles": rng.uniform(0.1, 2, count), "density": rng.lognormal(4, 1.5, count)})
    curve = route_risk(route, shipments=100).tables()["fn_curve"].query("design == 'baseline'")
    people, rates = (
        np.outer(route["density"], AREAS),
        np.outer(100 * 0.0509 * 1.28e-7 * route["miles"], CHANCES),
    )
    assert curve["frequency"].tolist() == pytest.approx(
        [rates[people >= n - 1e-8].sum() for n in curve["people"]]
    )
    assert curve["people"].iloc[[0, -1]].tolist() == pytest.approx([people.min(), people.max()])
    assert len(curve) <= MOST_STEPS


def test_a_modelled_cpr_has_the_models_interval():
    baseline, alternate = route_risk(model="twp17").tables()["risk"].itertuples()
    car = pd.DataFrame([named_car("105A500W") | {"head_thickness": 0.787, "shell_thickness": 0.787}])
    limits = np.ravel(Scores(load_model(), car).interval())
    assert [baseline.cpr_lower, baseline.cpr_upper] == pytest.approx(limits, rel=0.04)
    assert baseline.release_rate_upper / baseline.release_rate == pytest.approx(
        baseline.cpr_upper / baseline.cpr
    )
    # The cars share their coefficients, so the gain is sure although their intervals overlap.
    assert alternate.people_affected_upper > baseline.people_affected_lower
    assert (
        0
        < alternate.reduction_percent_lower
        < alternate.reduction_percent
        < alternate.reduction_percent_upper
    )


def test_a_model_with_other_terms(other_model):
    result = route_risk(model=other_model())
    safe = expit(1 + 2 * 0.787 - 2e-5 * 16043 + 0.4) * expit(-1 + 5 * 0.787 - 0.15) * expit(5 - 0.02 * 26)
    assert result.tables()["risk"].loc[0, "cpr"] == pytest.approx(1 - safe)
    assert result.provenance.synthetic


def test_alternatives_follow_in_order_and_mixed_sources_are_flagged(recipe):
    text = """
    alternatives.zebra = { cpr = 0.0509, capacity = 8021.5 }
    alternatives.thick = { head_thickness = "15/16", shell_thickness = 0.9 }
    """
    result = route_risk(recipe=recipe(text))
    risk = result.tables()["risk"].set_index("design")
    assert risk["cpr_source"].to_dict() == {
        "baseline": "stated",
        "alternate": "stated",
        "zebra": "stated",
        "thick": "model",
    }
    assert list(risk.index) == ["baseline", "alternate", "zebra", "thick"]
    assert risk.loc["zebra", "reduction_percent"] == pytest.approx(-100)
    assert risk.loc["thick", "shipment_multiplier"] > 1
    assert any("two sources" in note for note in result.warnings)


@pytest.mark.parametrize(
    ("text", "route", "warning"),
    [
        (
            "alternatives.alternate = {shell_thickness = 1.2, cpr = 0.019}",
            None,
            "alternate.cpr is still the paper's",
        ),
        (
            "baseline = {gross_rail_load = 286000, capacity = 16043}",
            None,
            "baseline.capacity is still the paper's",
        ),
        ("", ROUTE.rename(columns={"derailment_rate": "train_derailment_rate"}), "is for `tankfit train`"),
        ("alternatives.alternate.capacity = 27160", None, "the weight model gives that car"),
        ("conditions.train_speed = 50", None, "[conditions] do not change the stated CPR"),
        ('lading.name = "sulfur dioxide"', None, "areas are the paper's for chlorine"),
        ("", ROUTE, "national total"),
        ("", ROUTE, "speeds do not change the stated CPR"),
        ("", ROUTE.iloc[[0, 1, 1]], "repeats the row of town"),
        ("", ROUTE.rename(columns={"train_speed": "velocity"}), "columns not used: velocity"),
    ],
)
def test_what_would_mislead_is_warned_of(recipe, text, route, warning):
    assert any(warning in note for note in route_risk(route, recipe=recipe(text) if text else None).warnings)


def test_the_papers_ammonia_study_has_no_warning():
    assert route_risk(recipe="ammonia").warnings == ()


def test_a_blank_rate_is_the_recipes_unless_strict():
    blank, filled = (ROUTE.assign(derailment_rate=[1e-7, value, 1e-7, 5e-7]) for value in (np.nan, 1.28e-7))
    assert route_risk(blank).tables()["risk"].equals(route_risk(filled).tables()["risk"])
    with pytest.raises(InputError, match="derailment_rate is blank"):
        route_risk(blank, strict=True)


def test_an_untidy_metric_file_gives_the_clean_result(tmp_path):
    path = tmp_path / "route.csv"
    path.write_text(
        "Line 4\n\nName;Length (km);Pop Density\na;16,09344;100\nb;8,04672;2000\nTotal;24,14016;\n", "utf-16"
    )
    clean = pd.DataFrame({"miles": [10, 5], "density": [100, 2000]})
    pd.testing.assert_frame_equal(route_risk(path).tables()["risk"], route_risk(clean).tables()["risk"])


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (HEADER + "a,5,10\nb,-3,10\nc,5,10\n", "row 3: miles is -3"),
        (HEADER + "a,5,10\nb,3,\nc,5,10\n", "row 3: density is blank"),
        (HEADER + "a,5,-10\n", "row 2: density is -10"),
        (HEADER + "a,0,10\n", "miles is 0 in every row"),
        ("miles,densty\n5,10\n", "no column density"),
        ("miles,density,derailment_rate\n5,10,0.128\n", "derailment_rate is 0.128"),
    ],
)
def test_a_bad_segment_refuses_the_route(cli, tmp_path, content, named):
    (tmp_path / "route.csv").write_text(content)
    run = cli("risk", tmp_path / "route.csv")
    assert run.status == 2 and "route.csv" in run.err and named in run.err


@pytest.mark.parametrize(
    "changes", [{}, {"density": 0}, {"derailment_rate": 0}], ids=["usual", "empty", "safe"]
)
def test_report(cli, tmp_path, changes):
    ROUTE.assign(**changes).to_csv(tmp_path / "route.csv", index=False)
    run = cli(
        "risk", tmp_path / "route.csv", "--model", "twp17", "--shipments", 500, "--out", tmp_path / "out"
    )
    assert run.status == 0 and "not emergency guidance" in run.out and "nan" not in run.out
    html = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert html.count("<img") == (0 if changes else 2) and "The riskiest segments" in html


def test_the_pile_up_can_grow_with_speed(recipe):
    dot_111 = recipe(
        "interval.draws = 100\n[baseline]\nhead_thickness = 0.4375\nshell_thickness = 0.4375\ninside_diameter = 119\n"
        "shell_steel = 'A516'\njacket = false\ntop_fittings_protection = false\nbottom_fittings = true"
    )
    route = ROUTE.assign(train_speed=[50, 30, 0, 10])
    result = route_risk(route, recipe=dot_111, derailments="published", length=30)
    risk, segments = (result.tables()[name] for name in ("risk", "segments"))
    segments = segments.query("design == 'baseline'").sort_values("train_speed")
    for segment in segments[1:].itertuples():
        consist = [None] * 3 + ["DOT-111"] * 27
        derailed, _, releases = simulator.exactly(
            simulator.published_coefficients(), {}, consist, 3, segment.train_speed, simulator.Derailing()
        )
        assert segment.cpr == pytest.approx(releases @ np.arange(31) / derailed)
    assert segments["cars_derailed"].is_monotonic_increasing and segments["cars_derailed"].iloc[0] < 1.01
    assert ((risk["cpr_lower"] < risk["cpr"]) & (risk["cpr"] < risk["cpr_upper"])).all()
    assert "Pile-ups come from the published" in str(page_of(result).summary)


def test_a_fixed_pile_up_is_named_with_the_option(cli):
    said = " ".join(cli("risk", "--model", "twp17").out.split())
    assert "Every pile-up has 11 cars" in said and "--derailments published" in said
