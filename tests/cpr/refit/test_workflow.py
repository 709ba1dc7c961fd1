import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tankfit
from tankfit import InputError
from tankfit.cpr.model import terms
from tests.benchmarks import coverage, selection_defaults
from tests.benchmarks.studies import over_seeds, recipe_with


def said(result, *words):
    return any(all(word in warning for word in words) for warning in result.warnings)


def test_the_command_writes_everything_and_marks_it_synthetic(cli, recent, tmp_path):
    recent.to_csv(path := tmp_path / "extract.csv", index=False)
    result = cli("refit", path, "--terms", "published", "--out", out := tmp_path / "out", "--json")
    assert {file.name for file in out.iterdir()} == {
        "report.html",
        "tables.xlsx",
        "results.json",
        "model.json",
        "summary.docx",
    }
    assert json.loads((out / "results.json").read_text("utf-8")) == result.json
    assert list(result.tables["coefficients"])[:6] == [
        "component",
        "term",
        "estimate",
        "se",
        "lower",
        "upper",
    ]
    assert "SYNTHETIC" in result.err
    assert "SYNTHETIC" in (out / "report.html").read_text("utf-8")
    assert "SYNTHETIC" in pd.read_excel(out / "tables.xlsx", engine="openpyxl").to_string()
    assert "SYNTHETIC" in cli("cpr", "--model", out / "model.json").out


def test_each_component_has_its_own_complete_cases(refitted, extract):
    tables = refitted.tables()
    counts = tables["component_records"].groupby("component")["records"].sum()
    assert set(counts + tables["exclusions"]["records"].sum()) == {len(extract)}
    used = {name: own.records for name, own in refitted.model.components.items()}
    assert used["shell"] > used["bottom"] > used["head"]
    assert used["bottom"] <= (extract["bottom_fittings"] == 1).sum()


def test_a_component_equals_the_same_formula_fitted_alone(refitted, extract):
    from tankfit.cpr.recipe import CprRecipe
    from tankfit.cpr.records.inclusion import load_extract

    records = load_extract(extract, CprRecipe.load()).records
    formula = "head_loss ~ C(head_protection, ref='none') + head_thickness + heater_coils + derailment"
    alone = tankfit.fit(f"{formula} + train_speed * impact_opportunity", records)
    assert_allclose(np.sort(refitted.fits["head"].params), np.sort(alone.params), atol=1e-7)


def test_limits_cover_the_truth():
    assert 0.92 <= over_seeds(coverage.trial, 10, jobs=1)["covered"].mean() <= 0.98


def test_the_default_selection_predicts_well_and_drops_noise():
    found = over_seeds(selection_defaults.trial, 2, [3], ["bic"], jobs=1)
    assert found["excess deviance %"].mean() <= 2
    assert found["noise kept %"].mean() <= 10


def test_selection_keeps_hierarchy_and_compares_on_the_published_terms(selected, refitted):
    for own in selected.model.components.values():
        assert set(terms.variables(own.terms)) <= set(own.design.effects)
    assert sum(term.startswith("head_protection") for term in selected.model.component("head").terms) == 4
    pd.testing.assert_frame_equal(selected.tables()["comparison"], refitted.tables()["comparison"])
    assert selected.tables()["selection"].groupby("component")["criterion"].count().tolist() == [4] * 4
    assert said(selected, "optimistic")
    assert said(selected, "no term for", "head_thickness")


def test_the_order_of_columns_and_rows_changes_no_model(selected, extract):
    again = tankfit.refit(extract.iloc[::-1, ::-1], terms="selected", repeats=0)
    for name, own in selected.model.components.items():
        assert again.model.component(name).terms == own.terms
        assert_allclose(again.model.component(name).params, own.params, atol=1e-6)


def test_a_comparison_that_is_not_like_for_like_says_so(recent, refitted):
    result = tankfit.refit(recent.drop(columns=["lading_group", "heater_coils"]), terms="selected", repeats=0)
    assert not result.tables()["comparison"]["like_for_like"].any()
    assert said(result, "not like for like", "no lading groups", "no heater_coils")
    assert said(result, "passed over", "no column lading_group")
    assert not said(result, "overlap")
    assert said(refitted, "overlap 1980–2011")


def test_the_published_terms_need_their_columns(recent):
    with pytest.raises(InputError, match=r"no column jacket\. Is it jackt\?"):
        tankfit.refit(recent.rename(columns={"jacket": "jackt"}), terms="published")
    with pytest.raises(InputError, match=r"leave no record.*accident outside 1980–2011: 2,500"):
        tankfit.refit(recent, recipe="twp17")


def test_a_component_without_releases_is_left_out_and_the_rest_is_saved(recent, tmp_path):
    result = tankfit.refit(recent.assign(bottom_loss=0), terms="published")
    assert said(result, "bottom model cannot be fitted", "0 releases")
    tankfit.save(result, tmp_path)
    with pytest.raises(InputError, match="no bottom model"):
        tankfit.release_probability(model=tmp_path)
    assert tankfit.release_probability(car="105J500W", model=tmp_path).tables()["cpr"]["bottom"].item() == 0
    assert said(tankfit.refit(recent, terms="published", model=tmp_path), "TWP-17's stands in")


def test_a_level_that_the_extract_lacks_is_not_predicted(recent):
    result = tankfit.refit(recent[recent["head_shield"] != "half"], terms="published")
    assert np.isnan(result.tables()["standard_cars"].set_index("car").loc["CPC-1232", "cpr"])
    with pytest.raises(InputError, match="half_bare, which the model has not seen"):
        tankfit.release_probability(car="CPC-1232", model=result.model)


def test_quantities_lost_are_those_of_the_records(refitted, extract):
    from tankfit.cpr.recipe import CprRecipe
    from tankfit.cpr.records.inclusion import load_extract

    cars = load_extract(extract, CprRecipe.load()).records.dropna(subset="gallons_lost")
    cars = cars.query("top_loss == 1 and shell_loss + head_loss + bottom_loss == 0 and yard == 0")
    cars = cars[cars["car_class"].isin(["111", "211", "117"])]
    cell = "source == 'top' and car_type == 'non_pressure' and track == 'main'"
    tables = {
        name: refitted.tables()[name].query(cell)
        for name in ("quantity_lost", "mean_share_lost", "share_over")
    }
    shares = cars["gallons_lost"] / cars["capacity"]
    assert tables["quantity_lost"]["cars"].tolist()[0] == (shares <= 0.05).sum()
    assert tables["mean_share_lost"]["mean_share"].item() == pytest.approx(shares.mean())
    assert tables["share_over"]["share"].item() == pytest.approx((cars["gallons_lost"] > 100).mean())
    assert (
        tables["share_over"]["lower"].item()
        < tables["share_over"]["share"].item()
        < tables["share_over"]["upper"].item()
    )


def test_dependence_between_components_is_found_when_it_is_there():
    shared = tankfit.simulate(recipe=recipe_with(accident_effect=1.5)).extract
    table = tankfit.refit(shared, terms="published").tables()["independence"]
    assert table["adjusted_p"].min() < 0.001
    assert table["observed"].sum() > table["expected"].sum()


def test_a_feature_that_never_varied_is_flagged_on_a_car_that_differs_in_it(extract):
    model = tankfit.refit(extract[extract["head_shield"] == "full"], terms="selected", repeats=0).model
    cars = tankfit.release_probability(car=["DOT-117J", "DOT-111"], model=model).tables()["cpr"]
    assert cars["outside"][0] == ""
    assert {"jacket", "head_protection", "top_fittings_protection"} <= set(cars["outside"][1].split(", "))
    assert any("quantities lost are TWP-17's" in caution for caution in model.cautions)
