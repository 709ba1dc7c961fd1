import pandas as pd
import pytest

import tankfit
from tankfit.cpr.recipe import CprRecipe
from tankfit.report.scorers import description


def test_the_command_writes_once_unless_forced(cli, cases, tmp_path):
    (model := tmp_path / "ours.json").write_text(cases["refitted"].model.to_json())
    path = tmp_path / "new" / "cpr.r"
    run = cli("export", path, "--model", model, "--out", tmp_path / "report")
    assert run.status == 0 and "tankfit_cpr(cars)" in run.out and "SYNTHETIC" in run.err
    assert "Model: ours.json, refitted" in path.read_text()
    again = cli("export", path)
    assert again.status == 2 and "--force" in again.err and "ours.json" in path.read_text()
    inputs = cli("export", path, "--force", "--json").tables["inputs"].set_index("column")["if_blank"]
    assert inputs[["jacket", "train_speed", "lading_group"]].tolist() == ["no CPR", "26", "group A"]
    assert "Model: twp17, as published" in path.read_text()


@pytest.mark.parametrize("ending", ["R", "sas", "html"])
def test_a_scorer_says_what_its_model_covers(cases, ending, tmp_path):
    def text(kind):
        return " ".join(cases[kind].export(tmp_path / f"{kind}.{ending}").path.read_text("utf-8").split())

    published, invented = text("published"), text("invented")
    assert "leaves out releases caused by fire" in published and "0.4375 to 0.625" in published
    assert "includes releases caused by fire" in invented and "FRA multiplier of 1.2" in text("refitted")
    assert "SYNTHETIC" in invented and "SYNTHETIC" not in published


def test_what_cannot_be_scored_is_refused(tmp_path, monkeypatch):
    with pytest.raises(tankfit.InputError, match=r"must end in \.xlsx"):
        tankfit.export(tmp_path / "cpr.xls")
    model = tankfit.load_model()
    del model.components["head"]
    with pytest.raises(tankfit.InputError, match="no head model"):
        tankfit.export(tmp_path / "cpr.R", model)
    monkeypatch.setattr(description._Builder, "_union", lambda _, chances: chances[0])
    with pytest.raises(tankfit.TankfitError, match="would not agree"):
        tankfit.export(tmp_path / "cpr.R")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"bottom_fittings": "yes"}, "the model has no part for bottom fittings"),
        ({"tie_kind": None}, "is blank"),
        ({"tie_kind": "größe 😀"}, "must be one of"),
        ({"if_": None}, "if is blank"),
        ({"car_class": "120J200W"}, "the model knows car_class only as 111, 105, 112, 117"),
        ({"track_type": "industry"}, "the model knows track_type only as main, yard, siding"),
        ({"year_built": 2001, "accident_date": "2000-01-01"}, "year_built is after the accident"),
    ],
)
def test_a_car_that_cpr_refuses_gets_no_cpr(cases, change, problem):
    model = cases["invented"].model
    car = {"car": "DOT-111", "bottom_fittings": "no", "tie_kind": "a*", "if_": 1, "loaded": "yes"}
    worked = description.describe(model, CprRecipe.load(None)).worked
    assert not worked(car)["problem"]
    assert "capacity = typical (25000 or 26000)" in worked(car)["assumed"]
    assert problem in worked(car | change)["problem"]
    with pytest.raises(tankfit.InputError):
        tankfit.release_probability(pd.DataFrame([car | change]), model=model)
