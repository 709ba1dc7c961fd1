import pytest

from tankfit import InputError
from tankfit.puncture.parameters import FreeSet, with_values
from tankfit.puncture.probability import by_sobol
from tankfit.stats.reliability.distributions import Fixed, Normal, Uniform

SI = """
[inputs]
mass = { mean = 102157.32, sd = 40862.928, unit = "kg" }
speed = { mean = 48.28032, sd = 16.09344, unit = "km/h" }
indenter = { mean = 1524, sd = 228.6, unit = "mm" }
strength = { mean = 612.25445, sd = 46.194874, unit = "MPa" }
diameter = { minimum = 2.286, maximum = 3.048, unit = "m" }
[resistance]  # A megapascal times a cubic centimetre is a joule, so C is the pure number.
C = 0.074
strength_unit = "MPa"
length_unit = "cm"
energy_unit = "J"
"""


def test_metric_recipe_gives_the_same_probability(paper, recipe):
    ours, metric = (by_sobol(one.model(), [0.5, 1], 1024)[0] for one in (paper, recipe(SI)))
    assert metric == pytest.approx(ours, rel=1e-6)
    assert not recipe(SI).inputs.unconverted()


def test_number_left_in_the_old_unit_is_pointed_out(recipe):
    (note,) = recipe('[inputs.speed]\nmean = 48\nunit = "km/h"').inputs.unconverted()
    assert "inputs.speed.sd is taken as 10 km/h" in note


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("speed", 'distribution = "fixed"\nvalue = 30', Fixed(30)),
        ("speed", 'distribution = "Uniform"\nminimum = 10\nmaximum = 50', Uniform.between(10, 50)),
        ("diameter", 'distribution = "normal"\nmean = 100\nsd = 5', Normal(100, 5)),
        ("diameter", "mean = 100\nsd = 5", Uniform(100, 5)),
        ("diameter", "maximum = 110", Uniform.between(90, 110)),
    ],
)
def test_input_can_be_stated_by_other_keys(recipe, name, text, expected):
    assert recipe(f"[inputs.{name}]\n{text}").model().inputs[name] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("inputs.speed.sd = 0", "inputs.speed.sd is 0"),
        ("inputs.mass.sd = -5", "inputs.mass.sd is -5"),
        ("inputs.mass.mean = nan", "inputs.mass.mean is nan"),
        ("inputs.speed = 30", "inputs.speed is 30"),
        ("inputs.diameter.minimum = 130", "inputs.diameter: minimum is 130"),
        ("inputs.diameter.sd = 75", r"inputs.diameter: a uniform input takes \(minimum, maximum\)"),
        ("inputs.diameter = { mean = 105, sd = 75 }", "inputs.diameter: sd is 75"),
        ('inputs.speed = { distribution = "fixed", value = 30, mean = 35 }', "a fixed input takes"),
        ('inputs.speed.distribution = "wiebull"', "Did you mean weibull"),
        ('inputs.speed.unit = "in"', "inputs.speed: in is not a unit of speed"),
        ("inputs.speed.meen = 3", "Did you mean mean"),
        ("sensitivity.thickness.triangular.mode = 2", "triangular: mode is 2, outside its bounds"),
        ('sensitivity.thickness.uniform.unit = "mm"', "uniform has a mean of"),
        ("resistance.b = 1", r"a \+ b \+ c is 3.5"),
        ("thickness = [11.1]", "thickness.0 is 11.1"),
        ("target.position = 12", "position is 12"),
        ('calibration.free = ["a", "b", "c"]', "free has a, b and c"),
        ('calibration.free = ["mass_men"]', "Did you mean mass_mean"),
        ("calibration.bounds.b = [1, 0]", "bounds.b is"),
        ("calibration.bounds.c = [1.6, 2]", "no room for a"),
        ("calibration.priors.C = { mean = 74, sd = 0 }", "priors.C.sd is 0"),
        ('calibration.free = ["diameter_mean", "diameter_sd"]', "let the diameter fall below zero"),
        (
            'calibration.free = ["mass_sd"]\ninputs.mass = { distribution = "fixed", value = 7000 }',
            "mass_sd, but that input is fixed",
        ),
    ],
)
def test_impossible_recipe_is_refused_with_the_field_named(recipe, text, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        FreeSet.of(recipe(text))


def test_saved_recipe_states_the_same_model(recipe):
    start = recipe('inputs.speed = { distribution = "triangular", minimum = 5, mode = 20, maximum = 70 }')
    moved = with_values(start.model(), {"speed_mean": 35.0, "diameter_sd": 4.0, "mass_sd": 2000.0, "C": 60.0})
    again = recipe(start.stating(moved).to_toml()).model()
    assert by_sobol(again, [0.5], 256)[0] == pytest.approx(by_sobol(moved, [0.5], 256)[0], rel=1e-12)
