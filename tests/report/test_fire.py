import pandas as pd
import pytest

import tankfit
from tankfit.report.layout import page_of

FIRE = "releases caused by fire"


@pytest.mark.parametrize(
    "command", ["cpr", "train", "design", "risk", "puncture", "multiplier 115 470 66 355"]
)
def test_a_summary_says_it_once_and_not_as_a_warning(cli, command):
    result = cli(*command.split())
    assert (result.out.count(FIRE), result.err.count(FIRE)) == (1, 0)


def test_the_report_and_workbook_say_it_once(tmp_path):
    report, workbook, _ = tankfit.save(tankfit.fra_multiplier(115, 470, 66, 355), tmp_path)
    assert report.read_text("utf-8").count(FIRE) == 1
    assert pd.read_excel(workbook, "about", engine="calamine")["value"].str.contains(FIRE).sum() == 1


def test_a_model_that_includes_fire_says_so_through_its_updates(recent, tmp_path):
    first = tankfit.update(recent[:50].drop(columns="fire_only"))
    second = tankfit.update(recent[-50:], first.model, allow_overlap=True)
    (tmp_path / "model.json").write_text(second.model.to_json(), "utf-8")
    for result in (
        first,
        second,
        tankfit.release_probability(model=tmp_path),
        tankfit.validate(recent, tmp_path),
    ):
        assert f"includes {FIRE}" in page_of(result).scope
    assert f"leaves out {FIRE}" in page_of(tankfit.update(recent[:50])).scope


def test_a_refit_includes_fire_if_its_recipe_keeps_those_records(refitted, extract, recipe_file):
    kept = tankfit.refit(extract, terms="published", recipe=recipe_file("[include]\nmust_be_no = []"))
    assert f"includes {FIRE}" in page_of(kept).scope
    assert f"leaves out {FIRE}" in page_of(refitted).scope
