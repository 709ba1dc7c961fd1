import numpy as np
import pytest
from scipy import stats

import tankfit
from tankfit.cpr.model.car_model import load_model
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.validate.on_losses import validate_losses
from tankfit.stats.counts.clustered_shares import clustered_share
from tests.cpr.invented_reports import car, clustered_ranks, reports, separate

STUDY = CprRecipe.load()
#: Gallons in the middle of each of Table 10's bins, and the counts that Table 10a prints in rows T and M.
GALLONS, ROW_T, ROW_M = [750, 3750, 10500, 19500, 27000], [106, 29, 43, 35, 75], [153, 30, 30, 2, 26]


def validated(*cars, model=None):
    return validate_losses(reports(*cars), model or load_model(), STUDY, False)


@pytest.mark.parametrize(("row", "fits"), [(ROW_M, "exchanged"), (ROW_T, "as labelled")])
def test_top_fittings_show_which_way_round_the_rows_fit(row, fits):
    tables = validated(*separate(np.repeat(GALLONS, row), failed="Vent")).tables()
    assert tables["table_10_rows"]["fits"].tolist() == [fits, "cannot tell"]
    top = tables["losses"].set_index("source").loc["top"]
    assert top["published"] == pytest.approx(np.average(GALLONS, weights=ROW_M) / 30000)
    assert top["over_5_percent"] == pytest.approx(1 - row[0] / sum(row))
    assert top["differs"] == (fits != "exchanged")


def test_cars_of_one_incident_are_not_independent():
    gallons = np.arange(40) + np.repeat([100, 29000, 500, 20000, 9000], 8)
    together = [car(date=f"2014-01-0{1 + i // 8}", gallons=g) for i, g in enumerate(gallons)]
    wide, narrow = (validated(*cars).tables()["losses"].iloc[0] for cars in (together, separate(gallons)))
    assert (wide["incidents"], narrow["incidents"]) == (5, 40)
    assert wide["upper"] - wide["lower"] > 2 * (narrow["upper"] - narrow["lower"])


def test_limits_cover_the_true_mean():
    rng, truth, covered = np.random.default_rng(0), stats.beta(0.5, 0.4), []
    for _ in range(400):
        ranks, incidents = clustered_ranks(rng, 40, 0.5)
        found = clustered_share(truth.ppf(ranks), incidents, 0.95)
        covered.append(found.lower <= truth.mean() <= found.upper)
    assert 0.93 <= np.mean(covered) <= 0.995


@pytest.mark.parametrize("losses", [load_model().losses, []])
def test_one_car_gives_a_report_and_no_verdict(tmp_path, losses):
    result = validated(car(), model=load_model().model_copy(update={"losses": losses}))
    table = result.tables()["losses"]
    assert table["source"].tolist() == ["shell", "head", "top", "bottom", "multiple", "unknown", "all"]
    assert table[["lower", "p"]].isna().all(axis=None)
    tankfit.save(result, tmp_path)
    assert ("Too few incidents" if losses else "has no figure") in (tmp_path / "report.html").read_text(
        "utf-8"
    )


def test_the_real_reports_fit_the_rows_exchanged(shared):
    result = validate_losses(shared / "phmsa/rail-2005-2015.csv.gz", load_model(), STUDY, False)
    assert result.tables()["table_10_rows"]["fits"].tolist() == ["exchanged", "exchanged"]
    assert "1980–2011, as do 286 of these cars" in result.warnings[0]
