"""The columns of a formula, which have no schema to say what they should hold."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import tankfit
from tankfit.errors import InputError


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": rng.integers(0, 2, 40),
            "speed": rng.integers(1, 60, 40),
            "thickness": rng.choice([0.4375, 0.5, 1.125], 40),
            "track": rng.choice(["main", "yard"], 40),
        }
    ).astype(object)


def warned(table, formula, **options):
    return "\n".join(tankfit.fit(formula, table, **options).warnings)


def test_untidy_columns_give_the_clean_fit(table, saved):
    formula = "y ~ speed + thickness + track"
    clean = tankfit.fit(formula, table)
    assert not [note for note in clean.warnings if ", row " in note]
    untidy = table.replace(
        {"y": {0: "No", 1: "Y"}, "thickness": {0.4375: '7/16"', 0.5: "1/2", 1.125: "1 1/8"}}
    )
    typed = table.astype({"y": "boolean", "speed": "Int64", "thickness": "Float64", "track": "category"})
    for source in (saved(untidy.rename(columns=str.upper)), typed):
        pd.testing.assert_series_equal(tankfit.fit(formula, source).params, clean.params)


def test_levels_that_differ_only_in_case(table, saved, tmp_path):
    table.loc[5, "track"] = "Main"
    assert 'extract.csv, row 7: track is "Main", and elsewhere "main"' in warned(saved(table), "y ~ track")
    (recipe := tmp_path / "recipe.toml").write_text('codes.Track = { Main = "main" }')
    assert list(tankfit.fit("y ~ track", table, recipe=recipe).params.index) == ["Intercept", "track[T.yard]"]


@pytest.mark.parametrize("code", [999, 9999, -9])
def test_a_code_far_from_the_other_values(table, tmp_path, code):
    table.loc[2, "speed"] = code
    assert f"row 3: speed is {code}, far from its other values" in warned(table, "y ~ speed")
    (recipe := tmp_path / "recipe.toml").write_text(f"missing.SPEED = [{code}]\nmissing.sped = [1]")
    fit = tankfit.fit("y ~ speed", table, recipe=recipe)
    assert len(fit.rows) == 39
    assert "missing.sped is not used" in "".join(fit.warnings)


@pytest.mark.parametrize("spoilt", [dt.datetime(2024, 7, 16), "16-Jul", "#DIV/0!"])
def test_numbers_that_excel_spoilt_never_become_a_factor(table, spoilt):
    table.loc[:29, "thickness"] = spoilt
    with pytest.raises(InputError, match="row 1: thickness is"):
        tankfit.fit("y ~ thickness", table)


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_a_workbooks_error_cells_are_named(table, tmp_path, engine):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx", engine=engine) as writer:
        pd.DataFrame({"note": ["#REF!"]}).to_excel(writer, sheet_name="Notes")
        table.to_excel(writer, sheet_name="R&D", index=False, startrow=2, startcol=1)
        sheet = writer.sheets["R&D"]
        for cell, error in (("C5", "#N/A"), ("C7", "#DIV/0!"), ("H50", "#N/A")):
            if engine == "openpyxl":
                sheet[cell] = error
            else:
                sheet.write_formula(cell, "=1/0", None, error)
    fit = tankfit.fit("y ~ speed", path, sheet="R&D")
    assert "row 7: speed is #DIV/0!" in "".join(fit.warnings)
    assert len(fit.rows) == 38


def test_words_among_numbers(table):
    table.loc[3, "speed"] = "slow"
    assert "row 4: speed is slow, which is not a number" in warned(table, "y ~ speed")
    table.loc[:29, "thickness"] = "thin"
    assert "its numbers too are taken as levels" in warned(table, "y ~ thickness")
    assert "taken as levels" not in warned(table, "y ~ C(thickness)")


def test_letters_that_only_look_like_yes_and_no(table):
    fit = tankfit.fit("y ~ shield", table.assign(shield=["N", "T", "F", "N"] * 10))
    assert list(fit.params.index) == ["Intercept", "shield[T.N]", "shield[T.T]"]


def test_intervals_from_pandas_are_levels(table):
    assert len(tankfit.fit("y ~ band", table.assign(band=pd.cut(table["speed"].astype(int), 3))).params) == 3


def test_an_unlabelled_total_of_counts():
    counts = pd.DataFrame({"dose": [0, 1, 2, 3, 6], "dead": [1, 2, 6, 9, 18], "n": [10, 10, 10, 10, 40]})
    assert "row 5: the counts are the sums" in warned(counts, "dead/n ~ dose")
    assert "sums" not in warned(counts[:4], "dead/n ~ dose")


def test_an_absent_column(table):
    with pytest.raises(InputError, match="Did you mean speed"):
        tankfit.fit("y ~ sped", table)
    with pytest.raises(InputError, match="It has y, speed"):
        tankfit.fit("y ~ speed + z", table[["y", "speed"]])
