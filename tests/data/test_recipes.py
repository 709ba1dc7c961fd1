import tomllib

import pytest
import tomli_w

import tankfit
from tankfit import train_releases
from tankfit.cpr.recipe import CprRecipe
from tankfit.data.recipes import bundled_recipes
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.errors import InputError
from tankfit.puncture.recipe import PunctureRecipe
from tankfit.risk.recipe import RiskRecipe

KINDS = {
    "current": CprRecipe,
    "twp17": CprRecipe,
    "derailment": DerailmentRecipe,
    "liu2014": DerailmentRecipe,
    "head-puncture": PunctureRecipe,
    "chlorine": RiskRecipe,
    "ammonia": RiskRecipe,
}
OWN = '# Été\nextends = "twp17"\n[include]\nbuilt_from = 1975\n[columns]\ntrain_speed = "Vitesse é"\n'


@pytest.mark.parametrize("name", bundled_recipes())
def test_a_copy_is_the_recipe_with_its_comments(name, tmp_path, cli):
    assert cli("recipe", path := tmp_path / "mine.toml", "--recipe", name).status == 0
    assert bundled_recipes()[name].read_text("utf-8") in path.read_text("utf-8")
    assert KINDS[name].load(path).model_dump() == KINDS[name].load(name).model_dump()


def test_a_copy_named_after_a_recipe_is_of_that_one(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    cli("recipe", "twp17.toml")
    assert CprRecipe.load("twp17.toml").include.last_year == 2011
    assert "already exists" in cli("recipe", "twp17").err
    assert "Did you mean chlorine?" in cli("recipe", "--recipe", "clorine").err
    cli("recipe")
    assert (
        cli("cpr", "--recipe", "recipe.toml", "--json").json["tables"] == cli("cpr", "--json").json["tables"]
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_saved_by_notepad(tmp_path, encoding):
    (path := tmp_path / "mine.toml").write_text(OWN.replace("from =", "from\xa0="), encoding, newline="\r\n")
    recipe = CprRecipe.load(path)
    assert (recipe.include.built_from, recipe.include.last_year) == (1975, 2011)
    assert recipe.columns == {"train_speed": "Vitesse é"}


def test_the_ending_that_notepad_adds_is_pointed_out(tmp_path):
    (tmp_path / "mine.toml.txt").write_text(OWN, "utf-8")
    with pytest.raises(InputError, match=r"Did you mean mine\.toml\.txt"):
        CprRecipe.load(tmp_path / "mine.toml")


def write(folder, content):
    (path := folder / "mine.toml").write_text(tomli_w.dumps(content), "utf-8")
    return path


def tables_in(content, place=()):
    yield place, content
    for key, value in content.items():
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, dict):
                yield from tables_in(inner, (*place, key))


@pytest.mark.parametrize("name", ["current", "derailment", "head-puncture", "chlorine"])
def test_an_unknown_key_is_refused_in_every_table(name, tmp_path):
    content = tomllib.loads(bundled_recipes()[name].read_text("utf-8"))
    for place, table in tables_in(content):
        if place == ("train", "columns"):  # Its keys may be a model's own columns, so `train` checks them.
            with pytest.raises(InputError, match="no_such_key"):
                train_releases(recipe=write(tmp_path, {"train": {"columns": {"no_such_key": 1}}}))
            continue
        table["no_such_key"] = 1
        path = write(tmp_path, content)
        del table["no_such_key"]
        with pytest.raises(InputError, match="no_such_key"):
            KINDS[name].load(path)
            pytest.fail(f"accepted in {place}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[inclde]\nfirst_year = 1990", "unknown key inclde. Did you mean include?"),
        ("extend = 'twp17'", "Did you mean extends?"),
        ("[include]\nfrist_year = 1990", "include.frist_year. Did you mean first_year?"),
        ("[validate]\nspeed_band = [5]", "Did you mean speed_bands?"),
        ("[input]\nshet = 1", "Did you mean sheet?"),
        ("[input.real_values]\ngalons_lost = [999]", "Did you mean gallons_lost?"),
        ("[columns]\ntrain_sped = 'V'", "Did you mean train_speed?"),
        ("[selection.candidates]\nshel = []", "Did you mean shell?"),
        ("[update.new_terms]\nshel = []", "'shell'"),
        ("[units]\nshell_thickness = 'feet'", "Use inches"),
        ("[fit]\nmethod = “ml”", "straight"),
        ('extends = "C:\\Users\\mine.toml"', "a path needs /"),
        ("[fit]\nflic = true\n[units]\n[fit]\nprofile = true", "may appear once"),
        ("[units]\n[units]\n\n[codes]\njacket = yes", "line 5"),
        ("extends = 'mine.toml'", "not lead back"),
        ("extends = 'chlorine'", "needs a cpr recipe"),
        ("format = 3", "newer tankfit"),
        ("", "is empty"),
    ],
)
def test_mistakes_are_refused_with_the_remedy(clean, tmp_path, text, message):
    (path := tmp_path / "mine.toml").write_text(text, "utf-8")
    with pytest.raises(InputError) as refusal:
        tankfit.check(clean.head(), recipe=path)
    assert message in str(refusal.value)
