"""Whatever a file holds, it is read as written or refused."""

import contextlib
import csv
import datetime as dt
import io

import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import read_records
from tankfit.data.tables.schema import load_schema
from tankfit.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
RECIPE = CprRecipe.load()
RECORDS = st.lists(
    st.tuples(
        st.dates(dt.date(1970, 1, 1), dt.date(2024, 12, 31)),
        st.integers(250, 2000).map(lambda thousandths: thousandths / 1000),
        st.booleans(),
        st.text(' ,;\t|"\né1a', max_size=6),
    ),
    min_size=1,
    max_size=8,
)


@settings(seeded, max_examples=150)
@given(
    records=RECORDS,
    marks=st.sampled_from([",.", ",,", ";,", ";.", "\t.", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    style=st.sampled_from(["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d%b%Y"]),
    title=st.sampled_from(["", "An extract\r\n\r\n"]),
)
def test_a_value_is_read_as_written_or_its_row_is_refused(tmp_path, records, marks, encoding, style, title):
    text = io.StringIO()
    rows = [(day.strftime(style), str(size).replace(".", marks[1]), *rest) for day, size, *rest in records]
    csv.writer(text, delimiter=marks[0]).writerows([("Date", "Shell thickness", "Jacket", "Remark"), *rows])
    (path := tmp_path / "extract.csv").write_text(title + text.getvalue(), encoding, newline="")
    table = read_records(path, RECIPE)
    assert len(table.frame) + table.invalid == len(records)
    assert table.problems["value"].str.fullmatch(r"\d\d/\d\d/\d{4}|1,\d{3}").all()
    for (_, row), car in table.frame.iterrows():
        found = car["accident_date"].date(), car["shell_thickness"], car["jacket"]
        assert found == records[row - 2 - title.count("\n")][:3]


CELLS = st.one_of(
    st.text('0123456789./-, "eE+:٣²½', max_size=10),
    st.text(max_size=5),
    st.floats(),
    st.integers(),
    st.just(10**400),
    st.booleans(),
    st.dates(),
    st.times(),
    st.none(),
    st.binary(max_size=3),
    st.decimals(allow_nan=False),
)
COLUMNS = [
    "accident_id",
    "accident_date",
    "car_class",
    "shell_thickness",
    "shell_steel",
    "jacket",
    "position",
]


@settings(seeded, max_examples=40)
@given(st.lists(CELLS, min_size=4, max_size=16))
def test_any_cell_is_within_its_limits_or_is_listed(cells):
    for name in COLUMNS:
        table = read_records(pd.DataFrame({name: pd.Series(cells, dtype=object), "speed": 5}), RECIPE)
        assert len(table.frame) + table.invalid == len(cells)
        limits = load_schema("extract").by_name[name].constraints
        if name in table.frame and isinstance(limits.minimum, int | float):
            assert table.frame[name].dropna().between(limits.minimum, limits.maximum).all()


STARTS = [b"", b"speed,jacket\n", b"\xff\xfe", b"\xef\xbb\xbf", b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"sep="]
BYTES = [b"speed", b"jacket", b"Total", b"a b", *(bytes([byte]) for byte in b'1,;\t"\r\n \0\xe9\x81')]


@settings(seeded, max_examples=300)
@given(start=st.sampled_from(STARTS), rest=st.lists(st.sampled_from(BYTES), max_size=20))
def test_any_bytes_are_a_table_or_are_refused(tmp_path, start, rest):
    (path := tmp_path / "extract.csv").write_bytes(start + b"".join(rest))
    with contextlib.suppress(InputError):
        assert set(read_records(path, RECIPE).frame) <= {"train_speed", "jacket"}
