import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tankfit
from tankfit.cpr.model.lading_mix import lading_mix, unknown_groups
from tankfit.report.layout import page_of
from tests.benchmarks.lading import MIXES, extract_of

MODEL = tankfit.load_model()


def test_the_shares_recover_those_of_a_refits_records(refitted, extract):
    mix = lading_mix(refitted.model, "bottom")
    letters = extract.query("bottom_fittings == 1")["lading_group"]
    counted = letters.where(letters.isin(mix.shares.index), "A").value_counts(normalize=True)
    assert_allclose(mix.shares, counted[mix.shares.index], atol=0.08)


@pytest.mark.parametrize(
    ("values", "unknown"),
    [
        ([*"ABEFGH"], 0),
        ([*"ABCEFS"], 0),
        ([*"ABE" * 10, "AA"], 0),
        ([*"ABE", None], 0),
        ([*"AE", None, None, None], 3),
        ([None, None], 2),
        (["CRUDE", "ETHANOL", None], 3),
        ([*"AABE", "CRUDE"], 5),
        ([*"AAABBC"], 6),
        ([*"AAAEX"], 5),
    ],
)
def test_which_groups_are_unknown(values, unknown):
    records = pd.DataFrame({"lading_group": values})
    assert unknown_groups(records, MODEL.component("bottom")).sum() == unknown
    assert not unknown_groups(records, MODEL.component("head")).any()


@pytest.mark.parametrize("mix", MIXES)
def test_only_a_real_shift_is_drift(mix):
    result = tankfit.validate(extract_of(0, mix, shell_shift=0.6))
    assert result.tables()["calibration"].query("drift")["component"].tolist() == ["shell"]
    assert "lading mix is unknown" in page_of(result).sections[1].blocks[1].text
    assert any("unknown lading mix" in warning for warning in result.warnings)


def test_bottom_fittings_beyond_either_end_of_the_range_are_drift():
    cars = extract_of(0, "all A")
    often = cars["bottom_loss"] | (cars["bottom_fittings"].eq(1) & (np.arange(len(cars)) % 15 == 0))
    for lost in (0, often):
        table = tankfit.validate(cars.assign(bottom_loss=lost)).tables()["calibration"]
        assert table.query("drift")["component"].tolist() == ["bottom"]


def test_own_names_count_as_none_and_letters_need_no_allowance(recent):
    def table(cars):
        return tankfit.validate(cars).tables()["calibration"]

    renamed = recent.assign(lading_group=recent["lading_group"].replace({"E": "ethanol"}))
    pd.testing.assert_frame_equal(table(renamed), table(recent.drop(columns="lading_group")))
    assert "expected_own_mix" not in table(recent)


def test_an_update_leaves_the_mix_out_of_the_model_and_passes_the_allowance_on():
    result = tankfit.update(extract_of(0, "simulate's"))
    assert not result.tables()["diagnostics"]["conflict"].any()
    assert result.tables()["standard_cars"]["cpr"][0] == pytest.approx(0.274, abs=0.02)
    assert result.tables()["predictive"].query("group == 'all records'")["p"].min() > 0.05
    assert_allclose(lading_mix(result.model, "bottom").shares, lading_mix(MODEL, "bottom").shares)
    assert (
        not tankfit.validate(extract_of(1, "TWP-17's"), result.model).tables()["calibration"]["drift"].any()
    )
