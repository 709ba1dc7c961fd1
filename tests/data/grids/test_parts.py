"""An extract in parts reads as the whole one does, through the recipe that `check` drafts."""

import tomllib

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tankfit
from tankfit.data.grids.causes import meanings
from tankfit.errors import InputError

OUTCOMES = {"shell_loss": "S", "head_loss": "H", "top_loss": "T", "bottom_loss": "B"}
JOIN = '[input.join.accidents]\nfile = "accidents.csv"\nkey = "no"\n'
SPLIT = "[input.split.cause]\n" + "".join(f'{name} = "{code}"\n' for name, code in OUTCOMES.items())


def test_two_sheets_and_a_cause_of_loss(cases, read):
    drafted = tankfit.check(cases / "two_sheets.xlsx").attachments()["suggested-recipe.toml"]
    assert "format" not in tomllib.loads(drafted)
    table = read(cases / "two_sheets.xlsx", drafted)
    sheets = pd.read_excel(cases / "two_sheets.xlsx", None, engine="calamine")
    cars = sheets["Cars"].merge(sheets["Accidents"], "left", "ACC_NO")
    assert table.frame["train_speed"].fillna(-1).tolist() == cars["SPD"].fillna(-1).tolist()
    for name, code in OUTCOMES.items():
        assert table.frame[name].tolist() == cars["CAUSE_OF_LOSS"].fillna("").str.contains(code).tolist()
    assert "jacket" not in table.frame, "Only a codebook can say what its 1 and 2 mean."


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_the_draft_for_plain_headings(clean, saved, tmp_path, same, form):
    shared = ["accident_date", "track_type", "accident_type", "train_speed", "cars_derailed"]
    accidents, cars = clean[["accident_id", *shared]].drop_duplicates(), clean.drop(columns=shared)
    source = [saved(accidents, "accidents.csv"), saved(cars, "cars.csv")]
    if form == "xlsx":
        with pd.ExcelWriter(source := tmp_path / "both.xlsx", engine="xlsxwriter") as book:
            accidents.to_excel(book, sheet_name="Accidents", index=False)
            cars.to_excel(book, sheet_name="Cars", index=False)
    assert len(same(source, tankfit.check(source).mapping).origins) == 2


def test_files_to_be_stacked_are_not_joined(clean, saved):
    assert not tankfit.check(
        [saved(clean[:50], "a.csv"), saved(clean[50:99].drop(columns="jacket"), "b.csv")]
    ).mapping


def test_unmatched_and_repeated_keys(written, read, columns):
    written("no,speed\n001,10\n002,20\n002,25\n003,30\n003,30\n004,400\n009,5\n", "accidents.csv")
    cars = written("no,jacket\n1,1\n1,0\n2,1\n3,1\n4,0\n5,0\n,1\n")
    table = read(cars, JOIN)
    assert table.frame["train_speed"].tolist() == [10, 10, 30]
    reasons = dict(zip(table.problems["row"], table.problems["reason"], strict=True))
    assert list(reasons) == [4, 6, 7, 8]
    assert "repeated in accidents.csv, on rows that differ (3, 4)" in reasons[4]
    assert reasons[6].endswith("It comes from accidents.csv, row 7.")
    assert all(
        part in "".join(table.notes) for part in ("2 unmatched rows", "1 unmatched key", "2 repeated keys")
    )
    lenient = columns(cars, "speed", recipe=JOIN + 'unmatched = "blank"')
    assert lenient.frame["speed"].fillna(-1).tolist() == [10, 10, 30, 400, -1, -1]
    with pytest.raises(InputError, match="has no column nr, the key"):
        read(cars, JOIN.replace('"no"', '"nr"'))


def test_a_key_of_two_columns_with_other_headings(written, read):
    written("yr,nr,speed\n2001,1,10\n2002,1,20\n", "accidents.csv")
    recipe = JOIN.replace('"no"', '["year", "no"]\ntheir_key = ["yr", "nr"]')
    assert read(written("year,no,jacket\n2002,1,1\n2001,1,0\n"), recipe).frame["train_speed"].tolist() == [
        20,
        10,
    ]


def test_a_cause_that_is_blank_unknown_or_wrong(written, read):
    path = written("speed,cause\n1,h/t\n2,\n3,unknown\n4,SX\n")
    table = read(path, SPLIT + 'none = ""')
    assert table.frame[list(OUTCOMES)].fillna(-1).to_numpy().tolist() == [[0, 1, 1, 0], [0] * 4, [-1] * 4]
    assert table.problems["value"].tolist() == ["SX"]
    assert "a blank cause is read as unknown" in "".join(read(path, SPLIT).notes)


@settings(max_examples=50, derandomize=True, database=None)
@given(
    st.lists(st.sampled_from("SHTB"), min_size=1, unique=True), st.sampled_from(["", " ", ", ", "+", " and "])
)
def test_codes_in_any_order_and_punctuation(codes, between):
    known = {code.lower(): {code} for code in "SHTB"}
    assert meanings(between.join(codes), known) == set(codes)
    assert meanings(between.join([*codes, "Q"]), known) is None
