import random

from tankfit.data.formats import delimited_fast as regular
from tankfit.data.recipes import InputOptions
from tankfit.data.tables.reader import read_tables
from tankfit.errors import InputError

PLAIN = [
    "1",
    "007",
    "x",
    " y",
    "é",
    "a long cell of text",
    "a long cell of prose",
    "a long c",
    "b long cell of text",
    "a cell that is longer than any that is cut into integers",
    '"q"',
    '"a,b;c"',
    '"say ""so"""',
    '"two\r\nlines"',
]
AWKWARD = ["", " ", '""', '7/16"', ' "a,b"', '"open', '"a"b', "Total", "a", "1,2", "\r", "\n", "\0", "a note"]


def random_file(rng):
    separator, end, tail = rng.choice(",;\t"), rng.choice(["\n", "\r\n"]), rng.choice([0, 0, 1])
    rows = [[rng.choice(AWKWARD if rng.random() < 0.04 else PLAIN) for _ in "abcd"] for _ in range(6)]
    lines = [separator.join("abcd"), *(separator.join(row + [""] * tail) for row in rows)]
    text = rng.choice(["", f"A title{end}{end}"]) + end.join(lines) + rng.choice(["", end])
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "cp1252"]))


def outcome(path):
    try:
        (table,) = read_tables(path, lambda heading: heading in ("a", "c", "d"), InputOptions())
    except InputError as error:
        return str(error)
    return table.frame.to_dict("split"), table.ragged, table.notes, table.decimal


def test_the_fast_way_gives_what_the_csv_module_gives(tmp_path, monkeypatch):
    rng, path, fast, taken = random.Random(0), tmp_path / "table.csv", regular.Delimited.columns, []

    def recorded(*arguments):
        taken.append(fast(*arguments))
        return taken[-1]

    monkeypatch.setattr(regular, "_ROWS_AT_ONCE", 4)
    for _ in range(400):
        path.write_bytes(random_file(rng))
        monkeypatch.setattr(regular.Delimited, "columns", recorded)
        quick = outcome(path)
        monkeypatch.setattr(regular.Delimited, "columns", lambda *_: None)
        assert quick == outcome(path), path.read_bytes()
    assert 100 < sum(found is not None for found in taken) < 400
