"""Each usual way to write a value gives that value, and a doubtful one is named with its remedy."""

import datetime as dt
from fractions import Fraction

import pandas as pd
import pytest

from tankfit.errors import InputError

FLAGS = ["loaded", "jacket", "fire_only", "bottom_fittings", "shell_loss", "top_loss"]


def fraction(inches):
    whole, part = divmod(Fraction(inches), 1)
    return str(inches) if part.denominator > 64 else f"{whole or ''} {part or ''}".strip()


@pytest.mark.parametrize(
    "pair", [("N", "Y"), ("no", "Yes"), ("FALSE", "TRUE"), (False, True), ("0.0", "1.0")]
)
def test_yes_and_no(clean, saved, same, pair):
    same(saved(clean.assign(**{name: clean[name].map(dict(enumerate(pair))) for name in FLAGS})))


@pytest.mark.parametrize("word", [".", "unknown", "Unknown ", "NA", "#N/A", ".A", ".z", "._"])
def test_unknown(clean, saved, same, word):
    same(saved(clean, na_rep=word))


@pytest.mark.parametrize(
    ("mark", "name"), [("", "a.csv"), ('"', "a.csv"), (" in.", "a.csv"), ("”", "a.xlsx")]
)
def test_thickness_as_fractions(clean, saved, same, mark, name):
    for column in ("shell_thickness", "head_thickness", "insulation_thickness"):
        clean[column] = clean[column].map(lambda inches: (fraction(inches) or "0") + mark, na_action="ignore")
    assert f"7/16{mark}" in clean["shell_thickness"].tolist()
    same(saved(clean, name))


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        *(("shell_thickness", cell, 1.125) for cell in ["1 1/8", '1-1/8"', "1⅛", "28.575 mm"]),
        *(
            ("shell_steel", cell, "TC128B")
            for cell in ["TC-128B", 128, "128", "tc 128 b", "AAR TC-128, Gr. B"]
        ),
        *(("shell_steel", cell, "A516") for cell in ["A516-70", "ASTM A-516", 516.0]),
        *(("shell_steel", cell, cell) for cell in ["A240", "A517", "A285-C", "ALUMINUM", "TC128A", "OTHER"]),
        *(("car_class", cell, "117") for cell in ["DOT-117J100W", "117R", 117, "TC 117"]),
        ("track_type", " MAINLINE ", "main"),
        ("head_shield", "None", "none"),
        ("capacity", "30,110", 30110),
        ("train_speed", "25 MPH", 25),
        ("accident_date", "05JAN2013:14:30:00", pd.Timestamp("2013-01-05")),
    ],
)
def test_spellings(read, column, cell, value):
    assert read(pd.DataFrame({column: [cell]})).frame[column].tolist() == [value]


@pytest.mark.parametrize(
    "style",
    [
        "%m/%d/%Y",
        "%m/%d/%y",
        "%d/%m/%Y",
        "%d.%m.%Y",
        "%d%b%Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%Y%m%d",
        "%FT%H:%M",
        "%m/%d/%Y %I:%M %p",
    ],
)
def test_dates(clean, saved, same, style):
    same(saved(clean.assign(accident_date=clean["accident_date"].dt.strftime(style).str.upper())))


@pytest.mark.parametrize(
    ("column", "cell", "shown", "remedy"),
    [
        ("shell_thickness", dt.datetime(2024, 7, 16), "2024-07-16", "Excel turns fractions"),
        ("shell_thickness", "16-Jul", "16-Jul", "Excel turns fractions"),
        ("shell_thickness", 45489, "45489", "Excel may have turned a fraction"),
        ("shell_thickness", 11.1, "11.1", "millimetres (mm), say so in the recipe's [units]"),
        ("shell_thickness", 9.99, "9.99", "[missing]"),
        ("shell_thickness", "7/15", "7/15", "not a number"),
        ("train_speed", 999, "999", "[missing]"),
        ("train_speed", "A", "A", "[missing]"),
        ("year_built", 9999, "9999", "[missing]"),
        ("jacket", 9, "9", "[missing]"),
        ("cars_derailed", 2.5, "2.5", "not a whole number"),
        ("shell_steel", "TC-182B", "TC-182B", "Did you mean TC128B?"),
        ("shell_steel", "TC128B normalized", "TC128B normalized", "[codes.shell_steel]"),
        ("head_steel", "A561-70", "A561-70", "Did you mean A516?"),
        ("track_type", "yrad", "yrad", "Did you mean yard?"),
        ("accident_date", "01/02/2013", "01/02/2013", "date_order"),
        ("accident_date", "02/30/2013", "02/30/2013", "not a date"),
        ("accident_date", 19363, "19363", '"excel" or "sas"'),
    ],
)
def test_a_doubtful_cell_is_named_with_its_remedy(clean, saved, read, column, cell, shown, remedy):
    part = clean.head(8).astype(object)
    part.loc[3, column] = cell
    table = read(saved(part, "extract.xlsx"))
    assert len(table.frame) == 7
    with pytest.raises(InputError) as refusal:
        table.settled(strict=True)
    assert str(refusal.value).startswith(f"extract.xlsx, row 5: {column} is {shown}, ")
    assert remedy in str(refusal.value)


def test_day_or_month_first_is_asked_not_guessed(saved, read):
    path = saved(pd.DataFrame({"date": ["01/02/2013", "03/04/2013"], "speed": 5}))
    assert read(path).invalid == 2
    for order, months in [("mdy", [1, 3]), ("dmy", [2, 4])]:
        assert read(path, f'input.date_order = "{order}"').frame["accident_date"].dt.month.tolist() == months


def test_dates_that_excel_half_converted(saved, read):
    cells = [dt.datetime(2013, 5, 1), "25/01/2013", dt.datetime(2013, 2, 2)]
    problems = read(saved(pd.DataFrame({"date": cells, "speed": 5}), "extract.xlsx")).problems
    assert problems["row"].tolist() == [2]
    assert "exchanged its day and month" in problems["reason"][0]


@pytest.mark.parametrize(("epoch", "start"), [("excel", "1899-12-30"), ("sas", "1960-01-01")])
def test_counts_of_days(clean, same, epoch, start):
    days = (clean["accident_date"] - pd.Timestamp(start)).dt.days
    same(clean.assign(accident_date=days), f'units.accident_date = "{epoch}"')


@pytest.mark.parametrize("column", ["shell_thickness", "insulation_thickness"])
def test_a_whole_column_in_millimetres(clean, saved, read, same, column):
    metric = clean.assign(**{column: clean[column] * 25.4})
    table = read(saved(metric))
    assert not (table.frame[column] > 0).any()
    assert table.problems["reason"].str.contains("millimetres").all()
    same(saved(metric), f'units.{column} = "mm"')
    assert "converted to inches" in same(saved(metric.rename(columns={column: f"{column} (mm)"}))).notes[0]


def test_a_unit_in_a_mapped_heading_a_cell_or_a_row_of_units(clean, saved, read, same):
    metric = clean.assign(train_speed=clean["train_speed"] * 1.609344)
    same(saved(metric.rename(columns={"train_speed": "V (km/h)"})), 'columns.train_speed = "V (km/h)"')
    units = pd.DataFrame([{"train_speed": "(km/h)", "shell_thickness": "in"}], columns=clean.columns)
    assert (
        "row 2 was read as the columns' units"
        in same(saved(pd.concat([units, metric.astype(object)]))).notes[0]
    )
    mixed = read(pd.DataFrame({"speed": ["25 mph", "40.2336"]}), 'units.train_speed = "km/h"')
    assert mixed.frame["train_speed"].tolist() == pytest.approx([25, 25])


@pytest.mark.parametrize(
    ("column", "code"), [("train_speed", 999), ("gallons_lost", 999), ("gallons_lost", 9999)]
)
def test_codes_for_unknown(clean, saved, read, same, column, code):
    path = saved(clean.fillna({column: code}))
    problems = read(path).problems
    assert problems["row"].tolist() == (clean.index[clean[column].isna()] + 2).tolist() != []
    assert problems["reason"].str.contains(r"\[missing\]").all()
    same(path, f"missing.{column} = [{code}]")


def test_a_true_value_that_looks_like_a_code(read):
    lost = pd.DataFrame({"gallons_lost": [999, 999, 20]})
    assert read(lost).invalid == 2
    assert read(lost, "input.real_values.gallons_lost = [999]").invalid == 0


def test_a_thousands_mark_or_a_decimal_mark(tmp_path, read):
    (path := tmp_path / "extract.csv").write_text("speed;gallons_lost\n5;1,250\n")
    assert "Set decimal" in read(path).problems["reason"][0]
    assert read(path, 'input.decimal = "."').frame["gallons_lost"].tolist() == [1250]
    path.write_text("speed\tgallons_lost\n5.5\t1,250\n6.5\t0,5\n")
    assert read(path).frame["gallons_lost"].tolist() == [1.25, 0.5]


def test_codes_that_differ_only_in_punctuation(read):
    table = read(pd.DataFrame({"jacket": ["J+", "J-"]}), 'codes.jacket = { "J+" = true, "J-" = false }')
    assert table.frame["jacket"].tolist() == [1, 0]


def test_a_mapping_that_cannot_be_followed_is_not_passed_over(clean, read):
    assert 'no heading "SPD"' in read(clean, 'columns.train_speed = "SPD"').notes[0]
    with pytest.raises(InputError, match="for both shell_steel and head_steel"):
        read(clean, '[columns]\nshell_steel = "Steel"\nhead_steel = "Steel"')
