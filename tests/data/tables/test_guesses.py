"""Codes stay codes, numbers stay numbers, and a guess is checked against the data or shown."""

import pandas as pd
import pytest

import tankfit


def test_codes_that_would_be_one_number(cases, columns, written):
    fit = tankfit.fit("y ~ C(code)", cases / "codes.xlsx")
    assert fit.params.tolist()[1:] == pytest.approx([2.29032, 0.05213], abs=1e-5)
    files = [written("code,y\n1.1,0\n", "a.csv"), written("code,y\n1.10,0\n", "b.csv")]
    assert columns(files, "C(code)").frame["code"].tolist() == ["1.1", "1.10"]
    assert columns(written("code,y\n1,0\n1.0,1\n2,0\n"), "C(code)").frame["code"].tolist() == [1, 1, 2]


def test_long_identifiers(cases, columns):
    for source in (cases / "longid.csv", pd.read_csv(cases / "longid.csv")):
        frame = columns(source, "C(id)", "C(short)").frame
        assert (pd.factorize(frame["id"])[0] == pd.factorize(frame["short"])[0]).all()
    rounded = pd.read_csv(cases / "longid.csv", dtype=float)
    assert "may have lost their last digits" in columns(rounded, "C(id)").notes[0]


def test_a_region_called_na(cases, columns):
    assert 'add region = ["NA"] to' in columns(cases / "region.csv", "region").notes[0]
    kept = columns(cases / "region.csv", "region", recipe='input.real_values.region = ["NA"]')
    assert ((kept.frame["region"] == "NA").sum(), kept.notes) == (67, ())


def test_spaces_that_cannot_be_seen(cases, columns):
    assert columns(cases / "nbsp.csv", "commodity").frame["commodity"].nunique() == 3


def test_percentages(cases):
    assert tankfit.fit("y ~ speed + fill", cases / "pct.csv").params["fill"] == pytest.approx(
        0.01979, abs=1e-5
    )


@pytest.mark.parametrize(
    ("given", "values"),
    [
        (["$25,000", "$900", "($5)"], [25_000, 900, -5]),
        (["1.250,50 €", "3,5 €"], [1250.5, 3.5]),
        (["25 mph", "30mph", "80.4672 km/h", "7"], [25, 30, 50, 7]),
        (["$25,000", "$3,5"], [25_000, 3.5]),
        (["1 car", "12 cars"], [1, 12]),
        (["95%", "80 %", "0.9"], [95, 80]),
        (["40", "50", "60", "70 km/h"], [40, 50, 60]),
        (["$5", "$6", "£7"], [5, 6]),
        (["111A", "112A"], ["111A", "112A"]),
        (["1 low", "2 high"], ["1 low", "2 high"]),
        (["0-10 mph", "11-20 mph"], ["0-10 mph", "11-20 mph"]),
    ],
)
def test_numbers_with_a_unit(columns, given, values):
    table = columns(pd.DataFrame({"x": given}), "x")
    assert table.frame["x"].tolist() == values
    assert table.invalid == len(given) - len(values)


@pytest.mark.parametrize("name", ["fhn.csv", "thousands.xlsx", "sixteenths.csv", "xblank.csv"])
def test_other_ways_to_write_the_extract(cases, read, name):
    lines = tankfit.check(cases / name).mapping
    assert bool(lines) == (name in ("sixteenths.csv", "xblank.csv"))
    found, expected = (
        read(*own).frame.reset_index(drop=True) for own in [(cases / name, lines), (cases / "extract.csv",)]
    )
    if name == "sixteenths.csv":  # It gives them to one decimal place.
        expected = expected.assign(**(16 * expected[["shell_thickness", "head_thickness"]]).round(1) / 16)
    if name == "xblank.csv":
        expected = expected.fillna({name: 0 for name in expected if name.endswith("_loss")})
    pd.testing.assert_frame_equal(found.drop(columns="accident_id"), expected.drop(columns="accident_id"))


def test_u_is_unknown_in_an_answer(cases, read):
    table, given = read(cases / "ynu.csv"), pd.read_csv(cases / "ynu.csv")
    assert table.frame["jacket"].isna().tolist() == (given["jacket"] == "U").tolist()
    assert len(tankfit.fit("jacket ~ 1", given).rows) == (given["jacket"] != "U").sum()


def test_letters_that_their_column_puts_in_doubt(read):
    assert read(pd.DataFrame({"head_shield": ["T", "F"]})).invalid == 2
    assert read(pd.DataFrame({"jacket": ["Y", "N", "X"]})).invalid == 1


def test_zeros_that_may_mean_unknown(cases, read, columns):
    assert "0 in 25 of 150 rows" in read(cases / "speed0.csv").notes[0]
    assert "Does 0 mean unknown?" in columns(cases / "speed0.csv", "train_speed").notes[0]
    assert not read(cases / "speed0.csv", "input.real_values.train_speed = [0]").notes
    assert not read(cases / "extract.csv").notes


def test_the_unit_of_a_column_holds_for_other_files_and_for_new_rows(cases, columns, written):
    files = [written("v,y\n25 mph,0\n", "a.csv"), written("v,y\n80.4672 km/h,0\n", "b.csv")]
    assert columns(files, "v").frame["v"].tolist() == [25, 50]
    table = pd.read_csv(cases / "clean.csv")
    fit = tankfit.fit("y ~ speed", table.assign(speed=table["speed"].map("{} mph".format)))
    assert fit.predict({"speed": "80.4672 km/h"}) == pytest.approx(fit.predict({"speed": 50}))
