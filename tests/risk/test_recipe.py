import pytest

from tankfit import published
from tankfit.risk import paper
from tankfit.risk.recipe import RiskRecipe, check_shares


@pytest.mark.parametrize("name", paper.RECIPES)
def test_the_bundled_recipes_hold_the_papers_figures(name):
    plan = RiskRecipe.load(name)

    def rows(table):
        return published.table(f"tih/{table}").query(f"lading == {plan.lading.name!r}")

    for table, car in ((2, plan.baseline), (4, plan.alternatives["alternate"])):
        printed = rows("cars").set_index("table").drop(columns="lading").loc[table].to_dict()
        assert car.model_dump(include=set(printed)) == printed
    assert [[one.share, one.density] for one in plan.population.values()] == rows("population")[
        ["share", "density"]
    ].to_numpy().tolist()


@pytest.mark.parametrize(
    "shares", [[0.617, 0.267, 0.091, 0.015, 0.008, 0.001], [0.33] * 3, [1 / 3] * 3, [1.0, 0.0]]
)
def test_rounding_is_excused_but_a_little_more_is_not(shares):
    check_shares(shares)
    with pytest.raises(ValueError, match="shares sum to"):
        check_shares([round(shares[0] - 0.01, 9), *shares[1:]])


def test_many_classes_do_not_excuse_a_large_gap():
    with pytest.raises(ValueError, match=r"sum to 0\.8"):
        check_shares([0.01] * 80)


def test_values_are_read_as_in_an_extract(recipe):
    text = 'baseline.shell_steel = "A516-70"\ndesign.step = "1/8"\nconditions.accident_date = 2020-03-01'
    plan = RiskRecipe.load(recipe(text))
    assert (plan.baseline.shell_steel, plan.design.step, plan.conditions["accident_date"].year) == (
        "A516",
        0.125,
        2020,
    )


@pytest.mark.parametrize(
    ("command", "text", "named"),
    [
        ("risk", "population.remote.share = 0.6", "population: the shares sum to 0.982"),
        ("risk", "population.remote.share = 61.7", "population.remote.share"),
        ("risk", "exposure.spill_shares.small = 0.3", "exposure.spill_shares: the shares sum to 1.079"),
        ("risk", "exposure.time_shares.day = 0.6", "exposure.time_shares: the shares sum to 1.1"),
        ("risk", "traffic.miles = -712", "traffic.miles is -712"),
        ("risk", "traffic.shipmnts = 10", "Did you mean shipments"),
        ("risk", "alternatives.alternate.gross_rail_load = 50000", "alternatives.alternate.gross_rail_load"),
        ("risk", "alternatives.mine.cpr = 0.01", "alternatives.mine: give both"),
        ("risk", "alternatives.alternate.cpr = 1.9", "alternatives.alternate.cpr"),
        ("risk", "conditions.speed = 40", "unknown key speed"),
        ("risk", "conditions.position = 12", "at least the position"),
        (
            "design",
            "design.gross_rail_load = 286",
            "too heavy to carry any lading within design.gross_rail_load",
        ),
        ("design", "baseline = { gross_rail_load = 200000, capacity = 16043 }", "baseline.gross_rail_load"),
        ("risk", "baseline.gross_rail_load = 20000", "baseline.gross_rail_load"),
        ("risk", "pileup.cause = 'all'", "Add --derailments"),
        ("risk", "pileup = { derailments = 'published', length = 900 }", "pileup: length is 900"),
        ("design", "baseline.shell_thickness = 20", "baseline.shell_thickness"),
        ("design", "design.extra_weight = -50000", "extra_weight"),
        ("design", "design = { head_steps = 200, shell_steps = 200, draws = 100000 }", "design.draws"),
    ],
)
def test_refusals_name_the_field(cli, recipe, command, text, named):
    run = cli(command, "--recipe", recipe(text))
    assert run.status == 2 and named in run.err
