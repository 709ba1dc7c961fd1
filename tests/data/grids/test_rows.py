"""Totals are known by their sums, and a second table is not read as more of the first."""

import pandas as pd
import pytest

import tankfit
from tankfit.errors import InputError

ROWS = "damage,speed,y\n" + "".join(f"dent,{10 + i},{i % 2}\n" for i in range(10))


def test_cars_whose_damage_is_total(cases):
    fit = tankfit.fit("y ~ speed", cases / "total.csv")
    assert fit.params.tolist() == pytest.approx([-2.43623, 0.06645], abs=1e-5)
    assert not fit.warnings


@pytest.mark.parametrize(
    "last", ["Total,145,5", "All cars,145,5", ",145,5", "Mean,14.5,0.5", "Total,,5", "Sum,10"]
)
def test_a_row_of_totals(written, columns, last):
    table = columns(written(ROWS + last), "speed", "y")
    assert (len(table.frame), table.invalid) == (10, 0)
    assert "totals left out (row 12)" in table.notes[0]


def test_totals_under_cars_whose_damage_is_total(written, columns):
    path = written(ROWS.replace("dent", "total", 4) + "Total,145,5")
    for source in (path, pd.read_csv(path)):
        assert columns(source, "speed", "y").frame["speed"].tolist() == list(range(10, 20))


def test_subtotals(written, columns):
    text = (
        "track,speed,y\nmain,10,1\nmain,20,1\nmain Total,30,2\nyard,5,0\nyard Total,5,0\nGrand Total,35,2\n"
    )
    assert columns(written(text), "speed", "y").frame["speed"].tolist() == [10, 20, 5]


def test_one_car_whose_damage_is_total_is_kept_with_a_note(written, columns):
    table = columns(written(ROWS + "total,12,1"), "speed", "y")
    assert len(table.frame) == 11
    assert "taken as a record" in table.notes[0]


@pytest.mark.parametrize("second", ["y,damage,speed\n1,dent,30\n", "\nkind,weight,axles\nbox,30,1\n"])
def test_a_second_table(written, columns, second):
    with pytest.raises(InputError, match="another table begins here"):
        columns(path := written(ROWS + second), "speed", "y")
    assert len(columns(path, "speed", "y", recipe="input.last_row = 11").frame) == 10


def test_a_smaller_table_below_or_one_above(written, columns):
    table = columns(written(ROWS + "\nKind,Count,\ndent,10,\n"), "speed")
    assert len(table.frame) == 10
    assert "2 rows of another table" in table.notes[0]
    table = columns(written("a,b,c\n1,2,3\n4,5,6\n7,8,9\n\n" + ROWS), "speed", "y")
    assert "the table above them is left out" in table.notes[0]
