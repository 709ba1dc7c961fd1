"""Options, recipes and cells share one parser."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tankfit.cpr.recipe import CprRecipe
from tankfit.data.quantities import UNITS, choice, quantity
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.errors import InputError
from tankfit.risk.recipe import RiskRecipe


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("40MPH", "mph", 40),
        ("80.4672 km/h", "mph", 50),
        ("1,200", "", 1200),
        ("30,000 gal.", "gallons", 30_000),
        ("1,125", "inches", 1.125),
        ('1 1/8"', "inches", 1.125),
        ("½ in", "inches", 0.5),
        ("7 sixteenths", "inches", 0.4375),
        ("7 %", "fraction", 0.07),
        ("-$1,250.50", "dollars", -1250.5),
        ("($5)", "dollars", -5),
        ("1.28e-7", "", 1.28e-7),
        (40, "mph", 40),
    ],
)
def test_a_quantity(text, unit, value):
    assert quantity(text, unit) == value


@pytest.mark.parametrize("text", ["40 gal", "50%", "$5", "", "nan", "inf", "fast", "40-50", "40 mph mph"])
def test_what_is_no_speed(text):
    with pytest.raises(InputError, match=r"--speed is .* not a number of mph"):
        quantity(text, "mph", "--speed")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**7), st.sampled_from([(u, s) for u in UNITS for s in UNITS[u] if not s[0].isdigit()])
)
def test_any_unit_converts_by_its_factor(number, pair):
    unit, spelling = pair
    assert quantity(f"{number} {spelling.upper()}", unit) == pytest.approx(number * UNITS[unit][spelling])


def test_a_choice():
    with pytest.raises(InputError, match="Did you mean firth"):
        choice("frith", ["firth", "ml"])


def test_recipes_and_overrides_are_read_as_cells(tmp_path):
    (path := tmp_path / "r.toml").write_text(
        '[fit]\nmethod = "Firth"\n[update]\ndraws = "1,200"\ndiscount = "50%"\n[release]\ngallons = ["100 gal"]'
    )
    recipe = CprRecipe.load(path)
    assert (recipe.fit.method, recipe.update.draws, recipe.update.discount) == ("firth", 1200, 0.5)
    assert recipe.release.gallons == [100]
    assert recipe.fit.overridden(method="ML").method == "ml"
    assert DerailmentRecipe.load().train.overridden(speed="40 mph").speed == 40
    assert RiskRecipe.load().baseline.overridden(head_thickness="12.7 mm").head_thickness == 0.5
    with pytest.raises(InputError, match="speed is '40 gal'"):
        DerailmentRecipe.load().train.overridden(speed="40 gal")
