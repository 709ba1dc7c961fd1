import pandas as pd
import pytest

from tankfit import InputError, design_frontier, release_probability, route_risk
from tankfit.report.layout import page_of
from tankfit.risk.recipe import RiskRecipe

CRUDE = """
interval.draws = 100
lading = { name = "crude oil", density = 6.8 }
[baseline]
head_thickness = 0.4375
shell_thickness = 0.4375
shell_steel = "A516"
jacket = false
inside_diameter = 119
top_fittings_protection = false
bottom_fittings = true
[alternatives.alternate]
head_thickness = 0.5625
shell_thickness = 0.5625
shell_steel = "TC128B"
inside_diameter = 119
jacket = true
top_fittings_protection = true
"""


def test_a_dot_111_for_crude_oil_inherits_none_of_chlorines_figures(recipe):
    result = route_risk(pd.DataFrame({"miles": [10, 20], "density": [900, 5]}), recipe=recipe(CRUDE))
    tables = result.tables()
    cprs = release_probability(car=["DOT-111", "DOT-117J"]).tables()["cpr"]["cpr"]
    assert tables["risk"]["cpr"].tolist() == pytest.approx(cprs.tolist())
    assert tables["risk"]["reduction_percent"][1] == pytest.approx(84, abs=1)
    assert tables["cars"]["capacity"].between(28_000, 31_000).all()
    assert set(tables["cars"]["capacity_source"]) == {"model"}
    assert tables["risk"]["people_affected"].isna().all() and not len(tables["fn_curve"])
    assert tables["segments"]["people_affected"].isna().all() and tables["segments"]["share"][0] > 0.9
    assert "nan" not in " ".join(block.text for block in page_of(result).summary if hasattr(block, "text"))
    for told in (
        "its cpr (0.0509) is computed",
        "people affected are left blank",
        "rest on traffic.shipments",
    ):
        assert any(told in note for note in result.warnings)


@pytest.mark.parametrize(
    ("text", "gone"),
    [
        ("conditions.train_speed = 40\nlading.name = 'Chlorine, UN1017'\nbaseline.jacket = true", []),
        ("alternatives.alternate.shell_thickness = 1.2", ["alternate.cpr", "alternate.capacity"]),
        ("alternatives.alternate = { shell_thickness = 1.2, cpr = 0.019 }", ["alternate.capacity"]),
        ("alternatives.alternate.top_fittings_factor = 1", ["alternate.cpr"]),
        ("baseline.gross_rail_load = 286000", ["baseline.capacity"]),
        ("baseline.shell_steel = 'A516'", ["baseline.cpr", "alternate.cpr"]),
        ("conditions.lading_group = 'D'", ["baseline.cpr", "alternate.cpr"]),
        (
            "lading.name = 'sulfur dioxide'",
            ["baseline.cpr", "baseline.capacity", "alternate.cpr", "alternate.capacity"],
        ),
    ],
)
def test_a_figure_goes_only_with_what_it_belongs_to(recipe, text, gone):
    def figures(plan):
        cars = {"baseline": plan.baseline, **plan.alternatives}
        return {
            f"{name}.{key}": getattr(car, key) for name, car in cars.items() for key in ("cpr", "capacity")
        }

    if "sulfur" in text:
        text += "\nlading.density = 11.5"
    before, after = figures(RiskRecipe.load()), figures(RiskRecipe.load(recipe(text)))
    assert [name for name in before if after[name] != before[name]] == gone


def test_it_holds_down_a_chain_of_the_users_own_recipes(recipe, tmp_path):
    own = "baseline = { shell_thickness = 0.9, cpr = 0.03 }\nalternatives.bought = { cpr = 0.01, capacity = 15000 }"
    (tmp_path / "fleet.toml").write_text(f"extends = 'ammonia'\n{own}")
    kept = RiskRecipe.load(recipe("extends = 'fleet.toml'\ntraffic.shipments = 10"))
    assert kept.baseline.cpr == 0.03 and kept.baseline.capacity < 33_016
    assert (
        RiskRecipe.load(recipe("extends = 'fleet.toml'\nbaseline.head_shield = 'none'")).baseline.cpr is None
    )
    with pytest.raises(
        InputError, match=r"alternatives\.bought\.cpr is inherited from a recipe for anhydrous"
    ):
        RiskRecipe.load(recipe("extends = 'fleet.toml'\nlading.name = 'propane'"))


def test_the_design_search_drops_the_papers_fittings_and_names_a_stale_density(recipe):
    result = design_frontier(
        recipe("lading.name = 'propane'\ndesign = { head_steps = 2, shell_steps = 2, draws = 5 }")
    )
    assert result.recipe.design.top_fittings_factor is None
    assert any("lading.density is still that of chlorine" in note for note in result.warnings)
