import pandas as pd
import pytest

import tankfit
from tankfit.cpr.model.car_model import Losses, load_model
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.update.from_losses import update_losses
from tankfit.errors import InputError
from tests.cpr.invented_reports import reports, separate

STUDY = CprRecipe.load()
SMALL = separate([60] * 72)


def updated(cars, prior=None, **rules):
    study = STUDY.model_copy(update={"update": STUDY.update.overridden(**rules)})
    return update_losses(reports(*cars), prior or load_model(), study, False, 0)


def shell(model):
    return next(
        c for c in model.losses if (c.source, c.car_type, c.track) == ("shell", "non_pressure", "main")
    )


def test_quantities_move_and_no_cpr_does(tmp_path, cli):
    tankfit.save(updated(SMALL), tmp_path)
    prior, model = load_model(), load_model(tmp_path)
    assert (model.format, model.years) == (1, prior.years)
    assert model.model_dump()["components"] == prior.model_dump()["components"]
    assert shell(model).bins == [100, 26, 34, 54, 146]
    assert shell(model).mean_share == pytest.approx((182.35 + 72 * 0.002) / 360)
    assert model.share_over_100 == pytest.approx(prior.share_over_100 | {"shell": 0.962 * 307 / 379})
    assert "72 cars from PHMSA's reports" in model.cautions[-1]
    old, new = (
        cli("cpr", "--car", "DOT-111", "--model", m, "--json").tables["cpr"] for m in ("twp17", tmp_path)
    )
    pd.testing.assert_frame_equal(old[["cpr", "lower", "upper"]], new[["cpr", "lower", "upper"]])
    assert (new[["cpr_over_100", "eqr"]] < old[["cpr_over_100", "eqr"]]).all(axis=None)


def test_the_discount_weighs_the_prior_down():
    result = updated(SMALL, discount=0.25)
    assert sum(shell(result.model).bins) == 144
    assert shell(result.model).mean_share == pytest.approx((182.35 / 288 + 0.002) / 2)
    assert any("conflict with the prior" in note for note in result.warnings)


def test_a_prior_with_gallons_keeps_them():
    cell = {"bins": [2, 0, 0, 0, 4], "mean_share": 0.6, "gallons": [(60, 2), (27000, 4)]}
    losses = [Losses(source="shell", car_type="non_pressure", track="main", **cell)]
    prior = load_model().model_copy(update={"losses": losses, "share_over_100": {}})
    new = shell(updated(separate([60, 9000]), prior, discount=0.5).model)
    assert (new.bins, new.gallons) == ([2, 0, 1, 0, 2], [(60, 2), (9000, 1), (27000, 2)])


def test_the_priors_years_are_left_out_unless_allowed():
    cars = [*separate([60, 70], year=2010), *separate([80])]
    assert len(updated(cars).tables()["cars"]) == 1
    assert len(updated(cars, allow_overlap=True).tables()["cars"]) == 3
    with pytest.raises(InputError, match=r"2 for incident in the prior's years.*--allow-overlap"):
        updated(cars[:2])


def test_a_report_never_counts_twice_and_other_updates_bar_no_years(recent):
    between = tankfit.update(recent[::20], updated(SMALL).model).model
    assert between.years[-1][1] > 2016
    result = updated([*SMALL, *separate([70], year=2016)], between)
    assert result.tables()["cars"]["gallons_lost"].tolist() == [70]
    with pytest.raises(InputError, match="72 for report already in the prior"):
        updated(SMALL, result.model, allow_overlap=True)
