import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tankfit import InputError, load_model
from tankfit.cpr.model.standard_cars import named_car
from tankfit.cpr.predict.scores import Scores
from tankfit.report.layout import page_of
from tankfit.report.writers.html import report_html
from tankfit.risk.design import design_frontier

BUILD = ["head_thickness", "shell_thickness", "head_shield"]
SMALL = "interval.draws = 200\ndesign.head_steps = 12\ndesign.shell_steps = 12\ndesign.draws = 200\n"


@pytest.fixture(scope="module", params=["chlorine", "ammonia"])
def result(request):
    return design_frontier(request.param)


def chosen(result):
    return result.tables()["frontier"].query("compromise").squeeze()


def like(name, designs):
    return pd.DataFrame([named_car(name)] * len(designs)).assign(**designs[BUILD].reset_index(drop=True))


def test_the_grid_is_45_by_45_with_and_without_shields(result):
    designs = result.tables()["designs"]
    assert len(designs.drop_duplicates(BUILD)) == 45 * 45 * 2
    for name in BUILD[:2]:
        assert np.unique(designs[name]) == pytest.approx(
            getattr(result.recipe.baseline, name) + np.arange(45) / 16
        )


def test_frontier_equals_a_brute_force_dominance_check(result):
    tables = result.tables()
    weight, cpr = tables["designs"][["light_weight", "cpr"]].to_numpy().T
    beaten = [
        ((weight <= w) & (cpr <= p) & ((weight < w) | (cpr < p))).any()
        for w, p in zip(weight, cpr, strict=True)
    ]
    expected = tables["designs"].loc[~np.array(beaten), BUILD].reset_index(drop=True)
    pd.testing.assert_frame_equal(tables["frontier"][BUILD], expected)


def test_the_compromise_is_nearest_the_utopia_point(result):
    tables = result.tables()
    designs, baseline = tables["designs"], tables["comparison"].iloc[0]
    distance = 100 * np.hypot(
        designs["light_weight"] / baseline["light_weight"] - 1, designs["cpr"] / baseline["cpr"]
    )
    assert chosen(result)[BUILD].tolist() == designs.loc[distance.idxmin(), BUILD].tolist()
    assert chosen(result)["distance"] == pytest.approx(distance.min())


def test_designs_beyond_the_data_are_marked(result):
    designs = result.tables()["designs"]
    assert (designs["beyond_data"] == (designs[BUILD[:2]].max(axis=1) > 1)).all()
    assert any("extrapolation" in note for note in result.warnings) == chosen(result)["beyond_data"]


def test_the_papers_choice_is_set_beside_ours_and_explained(result):
    theirs = result.tables()["comparison"].set_index("design").loc["paper's Table 3"]
    assert theirs["stated_cpr"] in (0.0206, 0.0147)
    assert theirs["distance"] > chosen(result)["distance"]
    html = report_html(page_of(result), result)
    assert "RA-05-02" in html and "no benefit from" in html and html.count("<img") == 2
    assert "printed covariance" in html


def test_cprs_are_the_models_with_the_top_fittings_halved(recipe):
    designs = design_frontier(recipe(SMALL)).tables()["designs"]
    parts = Scores(load_model(), like("105A500W", designs)).components
    expected = 1 - (1 - parts["shell"]) * (1 - parts["head"]) * (1 - parts["top"] / 2)
    assert designs["cpr"].to_numpy() == pytest.approx(expected)


def test_shares_equal_a_plain_search_of_every_draw():
    tables = design_frontier(draws=300, seed=5).tables()
    designs = tables["designs"]
    parts = Scores(load_model(), like("105A500W", pd.concat([tables["comparison"].head(1), designs]))).draws(
        300, 5
    )
    parts["top"][:, 1:] /= 2
    cpr = 1 - np.prod([1 - part for part in parts.values()], axis=0)
    winners = np.hypot(designs["weight_gain_percent"].to_numpy(), 100 * cpr[:, 1:] / cpr[:, :1]).argmin(
        axis=1
    )
    assert (
        designs["compromise_share"].tolist() == (np.bincount(winners, minlength=len(designs)) / 300).tolist()
    )
    assert tables["stability"]["compromise_share"].sum() == pytest.approx(1)


def test_the_seed_decides_the_draws(recipe):
    first, again, other = (design_frontier(recipe(SMALL), seed=seed).tables() for seed in (1, 1, 2))
    assert all(first[name].equals(again[name]) for name in first)
    assert not first["stability"].equals(other["stability"])


def test_weights_move_the_compromise_as_the_table_of_weightings_says(recipe):
    plain, careful = design_frontier(recipe(SMALL)), design_frontier(recipe(SMALL), weights=(0.5, 2))
    assert chosen(careful)["cpr"] < chosen(plain)["cpr"]
    foreseen = plain.tables()["weightings"].set_index("cpr_weight").loc[4]
    assert chosen(careful)[BUILD].tolist() == foreseen[BUILD].tolist()


def test_a_lever_is_the_step_to_the_neighbouring_design(recipe):
    tables = design_frontier(recipe(SMALL)).tables()
    first, levers = (
        tables["designs"].iloc[0],
        tables["levers"].merge(tables["designs"][[*BUILD, "cpr", "light_weight"]]),
    )
    assert levers["change"].tolist() == ["thicker heads", "thicker shell", "full head shields"]
    assert levers["weight_added"].tolist() == pytest.approx(levers["light_weight"] - first["light_weight"])
    assert levers["cpr_reduction_percent"].tolist() == pytest.approx(100 * (1 - levers["cpr"] / first["cpr"]))


def test_a_model_with_capacity_and_insulation_sees_each_designs_own(recipe, other_model):
    result = design_frontier(recipe(SMALL), model=other_model())
    designs = result.tables()["designs"]
    expected = expit(-1 - 2 * designs["shell_thickness"] + 2e-5 * designs["capacity"] - 0.1 * 4)
    assert designs["shell"].tolist() == pytest.approx(expected.tolist())
    assert (designs["beyond_data"] == (designs["capacity"] < 16_000)).all()
    assert result.warnings[0].startswith("SYNTHETIC") and any(
        "car_age = 15" in note for note in result.warnings
    )


def test_another_model_is_compared_with_the_published_choice(recipe, other_model):
    result = design_frontier(recipe(SMALL), model=other_model())
    earlier = result.tables()["comparison"].set_index("design").loc["compromise under TWP-17"]
    assert earlier[BUILD].tolist() == chosen(design_frontier(recipe(SMALL)))[BUILD].tolist()
    assert "This model changes the choice" in report_html(page_of(result), result)


def test_a_steel_that_twp17_lacks_only_drops_that_comparison(recipe, other_model):
    result = design_frontier(recipe(SMALL + 'baseline.shell_steel = "A537"'), model=other_model())
    assert "compromise under TWP-17" not in set(result.tables()["comparison"]["design"])


def test_a_model_blind_to_the_heads_says_so(recipe, other_model):
    result = design_frontier(recipe(SMALL), model=other_model(head={"Intercept": -4.0}))
    assert chosen(result)[["head_thickness", "head_shield"]].tolist() == [0.787, "none"]
    assert sum("no term in head_" in note for note in result.warnings) == 2


def test_a_variable_with_no_value_is_asked_for(recipe, other_model):
    model = other_model(top={"Intercept": -4.0, "truck_capacity": 0.01})
    with pytest.raises(InputError, match=r"truck_capacity.*\[conditions\]"):
        design_frontier(recipe(SMALL), model=model)
    result = design_frontier(recipe(SMALL + "conditions.truck_capacity = 100"), model=model)
    assert chosen(result)["top"] == pytest.approx(expit(-3) / 2)


def test_designs_too_heavy_for_lading_are_counted(recipe):
    result = design_frontier(recipe(SMALL + "design.gross_rail_load = 55000"))
    left_out = 288 - len(result.tables()["designs"])
    assert 1 < left_out < 288
    assert f"Left out as too heavy to carry any lading: {left_out} designs." in result.warnings


def test_command(cli, recipe, tmp_path):
    path = recipe(SMALL)
    run = cli(
        "design", "--recipe", path, "--weights", "1,4", "--draws", 50, "--json", "--out", tmp_path / "out"
    )
    assert (
        run.tables["frontier"].query("compromise")["cpr"].item()
        == chosen(design_frontier(path, weights=(1, 4)))["cpr"]
    )
    assert run.json["provenance"]["settings"] == {"weights": [1, 4], "draws": 50}
    assert {file.name for file in (tmp_path / "out").iterdir()} == {
        "report.html",
        "tables.xlsx",
        "results.json",
    }


def test_a_grid_of_one_design_still_reports(cli, recipe, tmp_path):
    text = 'lading.name = "other"\n[design]\nhead_steps = 1\nshell_steps = 1\nhead_shields = ["half height"]'
    run = cli("design", "--recipe", recipe(text), "--out", tmp_path / "out")
    assert run.status == 0 and "half-height" in run.out and "100%" in run.out


@pytest.mark.parametrize(
    ("option", "value", "named"),
    [
        ("--weights", "2", "--weights"),
        ("--weights", "1,-2", "weights.cpr"),
        ("--weights", "nan,1", "two numbers"),
        ("--draws", "0", "draws"),
        ("--recipe", "amonia", "Did you mean ammonia"),
    ],
)
def test_bad_options_are_refused(cli, option, value, named):
    run = cli("design", option, value)
    assert run.status == 2 and named in run.err
