import json
from pathlib import Path

import pytest

import tankfit
from tankfit import InputError
from tankfit.cpr.recipe import CprRecipe

FIXTURES = Path(__file__).parents[2] / "fixtures"


def test_a_format_1_model_loads_whole_and_gives_what_it_gave():
    saved = json.loads((FIXTURES / "model-1.json").read_text("utf-8"))
    assert json.loads(tankfit.load_model(FIXTURES / "model-1.json").to_json()) == saved
    row = tankfit.release_probability(car="DOT-111", model=FIXTURES / "model-1.json").tables()["cpr"].iloc[0]
    assert row[["cpr", "cpr_over_100", "eqr"]].tolist() == pytest.approx(
        [0.39862731, 0.32473967, 3193.1298], rel=1e-6
    )


def test_a_format_1_recipe_loads_whole():
    recipe = CprRecipe.load(FIXTURES / "recipe-1.toml")
    assert (recipe.selection.gamma, recipe.include.first_year, recipe.update.draws) == (3, 1980, 8000)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda saved: saved.update(format=3), "format 3, from a newer tankfit"),
        (lambda saved: saved.pop("kind"), "not a tankfit CPR model"),
        (lambda saved: saved["components"]["head"]["coefficients"].pop(), "damaged.*one per term"),
        (lambda saved: saved["components"]["head"]["covariance"][0].__setitem__(1, 99), "positive definite"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(spoil, message, tmp_path):
    spoil(saved := json.loads((FIXTURES / "model-1.json").read_text("utf-8")))
    (tmp_path / "model.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match=message):
        tankfit.load_model(tmp_path)
