"""Past each limit comes a refusal that names it, before the memory is spent."""

import gzip
import json
import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
import xlsxwriter

import tankfit
from tankfit import limits

#: What a command may take beyond its imports: well under what any of these inputs would need.
HEADROOM = 400_000_000
CAPPED = f"""
import contextlib, io, json, resource, sys
import tankfit
from tankfit.cli import main

tankfit.fit("y ~ x", "small.csv"), tankfit.check
with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + {HEADROOM}
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for name, arguments in json.load(sys.stdin).items():
    with contextlib.redirect_stderr(io.StringIO()) as said, contextlib.redirect_stdout(io.StringIO()):
        try:
            main(arguments)
        except SystemExit as stop:
            status = stop.code
    print(json.dumps([name, status, said.getvalue()]), flush=True)
"""


def fit(terms, file="small.csv"):
    return ["fit", file, "--formula", f"y ~ {terms}"]


def names(count, between="+"):
    return between.join(f"v{place}" for place in range(count))


CASES = {
    "gzip": (["check", "vast.csv.gz"], limits.UNPACKED_BYTES, "unpacked bytes"),
    "zip": (["check", "vast.zip"], limits.UNPACKED_BYTES, "unpacked bytes"),
    "file": (["check", "vast.csv"], limits.UNPACKED_BYTES, "bytes"),
    "rows": (["check", "long.csv.gz"], limits.ROWS, "rows"),
    "line": (["check", "wide.csv.gz"], limits.LINE_BYTES, "bytes a line"),
    "sheet": (["check", "stray.xlsx"], limits.SHEET_CELLS, "cells a sheet"),
    "recipe": (["check", "small.csv", "--recipe", "vast.csv"], limits.RECIPE_BYTES, "bytes"),
    "model": (["cpr", "--model", "vast.csv"], limits.SAVED_BYTES, "bytes"),
    "characters": (fit(names(2000)), limits.FORMULA_CHARACTERS, "characters"),
    "products": (fit(names(40, "*")), limits.FORMULA_TERMS, "terms"),
    "crossings": (fit(f"({names(40)})^8"), limits.FORMULA_CROSSINGS, "crossings"),
    "power": (fit("(x + z)^99999999999"), limits.TERM_FACTORS, "factors in a term"),
    "interaction": (fit(names(30, ":")), limits.TERM_FACTORS, "factors in a term"),
    "levels": (fit("C(id)", "ids.csv"), limits.DESIGN_COLUMNS, "columns"),
    "crossed levels": (fit("id:C(x)", "ids.csv"), limits.DESIGN_COLUMNS, "columns"),
    "cells": (fit("C(id)", "tall.csv"), limits.DESIGN_CELLS, "cells"),
}


def write_inputs(folder):
    (folder / "small.csv").write_text("y,x\n0,1\n1,2\n0,3\n1,4\n")
    (folder / "ids.csv").write_text("y,x,id\n" + "".join(f"{i % 2},{i},car{i}\n" for i in range(20_000)))
    (folder / "tall.csv").write_text("y,id\n" + "".join(f"{i % 2},{i % 499}\n" for i in range(502_000)))
    (folder / "vast.csv.gz").write_bytes(
        gzip.compress(b"1,1\n" * 2_500_000) * (limits.UNPACKED_BYTES // 10**7 + 1)
    )
    (folder / "long.csv.gz").write_bytes(gzip.compress(b"speed,jacket\n" + b"1,1\n" * (limits.ROWS + 1), 1))
    (folder / "wide.csv.gz").write_bytes(gzip.compress(b"," * 10**7) * 6)
    with (folder / "vast.csv").open("wb") as sparse:
        sparse.truncate(limits.UNPACKED_BYTES + 1)
    with (
        zipfile.ZipFile(folder / "vast.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("vast.csv", "w") as member,
    ):
        for _ in range(limits.UNPACKED_BYTES // 10**7 + 1):
            member.write(bytes(10**7))
    with xlsxwriter.Workbook(folder / "stray.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "speed")
        sheet.write("XFD100000", "stray")
    with xlsxwriter.Workbook(folder / "sparse.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "speed")
        sheet.write("XFD3000", "stray")


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """Each case's exit status and message. They share one process, to pay for the imports once."""
    if sys.platform != "linux":
        pytest.skip("needs Linux's RLIMIT_AS")
    write_inputs(folder := tmp_path_factory.mktemp("limits"))
    done = subprocess.run(
        [sys.executable, "-c", CAPPED],
        input=json.dumps(
            {name: case[0] for name, case in CASES.items()}
            | {"within": fit("x"), "sparse": ["check", "sparse.xlsx"]}
        ),
        cwd=folder,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return {name: (status, said) for name, status, said in map(json.loads, done.stdout.splitlines())}


@pytest.mark.parametrize("name", CASES)
def test_each_limit_is_a_refusal_under_a_memory_cap(capped, name):
    _, limit, things = CASES[name]
    status, said = capped[name]
    assert f"is over the limit of {limit:,} {things}. " in said
    assert status == 2


def test_a_sheet_within_the_limit_but_beyond_the_memory_is_refused(capped):
    assert capped["sparse"][0] == 2
    assert "needs more memory than there is" in capped["sparse"][1]


def test_ordinary_input_runs_under_the_same_cap(capped):
    assert capped["within"][0] == 0


def test_rows_count_across_files_and_in_a_dataframe(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 10)
    frame = pd.DataFrame({"speed": range(11), "jacket": 1})
    frame[:6].to_csv(tmp_path / "a.csv")
    frame[6:].to_csv(tmp_path / "b.csv")
    assert tankfit.check(frame[:10]).provenance.settings["records_included"] == 10
    for source in (frame, tmp_path / "*.csv"):
        with pytest.raises(tankfit.InputError, match="limit of 10 rows"):
            tankfit.check(source)
