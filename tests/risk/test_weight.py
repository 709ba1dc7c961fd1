import numpy as np
import pytest
from scipy.integrate import quad

from tankfit.risk import paper
from tankfit.risk.cars import recipe_cars
from tankfit.risk.recipe import RiskRecipe
from tankfit.risk.weight import heads_area


@pytest.mark.parametrize("depth", [5.0, 25.0, 49.999, 50.0])
def test_area_of_the_heads_equals_the_surface_integral(depth):
    area = quad(
        lambda t: 4 * np.pi * 50 * np.cos(t) * np.hypot(50 * np.sin(t), depth * np.cos(t)), 0, np.pi / 2
    )[0]
    assert heads_area(np.array([50.0]), np.array([depth])) == pytest.approx(area)


@pytest.mark.parametrize("name", paper.RECIPES)
def test_the_parts_add_up_to_the_gross_rail_load(name):
    """The steel is weighed another way here: as the difference between solids."""
    plan = RiskRecipe.load(name)
    cars, fixed = recipe_cars(plan)
    assert cars.loc[0, "capacity"] == pytest.approx(plan.baseline.capacity)
    for car in cars.itertuples():
        radius = car.inside_diameter / 2

        def solid(side, end, car=car, radius=radius):
            ends = 4 / 3 * np.pi * (radius + end) ** 2 * (radius / 2 + end)
            return np.pi * (radius + side) ** 2 * car.shell_length + ends

        plate = np.array([car.shell_thickness, car.head_thickness])
        outer = plate + car.insulation_thickness
        skin = np.array([0.1196, 0.5 if car.head_shield == "full" else 0.1196])
        steel = 0.283 * (solid(*plate) - solid(0, 0) + solid(*(outer + skin)) - solid(*outer))
        assert car.capacity == pytest.approx(solid(0, 0) / 231)
        assert car.light_weight == pytest.approx(fixed + steel, rel=0.005)
        assert car.light_weight + plan.lading.density * car.capacity == pytest.approx(car.gross_rail_load)


def test_three_of_the_papers_four_other_capacities_are_within_five_percent():
    errors = {}
    for name in paper.RECIPES:
        plan = RiskRecipe.load(name)
        check = paper.capacity_check(paper.printed_cars(plan, recipe_cars(plan)[1]))
        errors |= {
            (name, car.table): round(car.error_percent, 1) for car in check.itertuples() if not car.calibrated
        }
    # discrepancies.toml and the manual quote these.
    assert errors == {
        ("chlorine", 3): -1.8,
        ("chlorine", 4): -2.5,
        ("ammonia", 3): -8.6,
        ("ammonia", 4): -1.9,
    }


def test_only_the_baseline_calibrates(recipe):
    changed = RiskRecipe.load(recipe("alternatives.alternate.capacity = 15000"))
    assert recipe_cars(changed)[1] == recipe_cars(RiskRecipe.load())[1]


def test_outage_lengthens_the_tank(recipe):
    full, slack = (
        recipe_cars(RiskRecipe.load(source))[0] for source in (None, recipe("lading.outage = 0.1"))
    )
    assert slack.loc[0, "capacity"] == pytest.approx(full.loc[0, "capacity"])
    assert slack.loc[0, "shell_length"] + 34 == pytest.approx((full.loc[0, "shell_length"] + 34) / 0.9)
