import errno
import hashlib
import json
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tankfit import files

HOSTILE = ["=1+1", "<script>alert(1)</script>", "$\\frac{a}$ [bold]"]


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": rng.integers(2, size=90), "x": rng.normal(size=90), "g": HOSTILE * 30})
    frame.to_csv(path := tmp_path / "table.csv", index=False)
    return path


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_users_text_stays_text(cli, table, tmp_path):
    result = cli("fit", table, "--formula", "y ~ x + g", "--out", tmp_path / "out")
    html = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    assert HOSTILE[1] in result.out
    cells = [
        cell
        for row in openpyxl.load_workbook(tmp_path / "out" / "tables.xlsx")["class_levels"]
        for cell in row
    ]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s"]


def test_the_same_input_and_seed_give_the_same_files_with_their_provenance(cli, table, tmp_path):
    for name in "ab":
        cli("fit", table, "--formula", "y ~ x + g", "--select", "--seed", 7, "--out", tmp_path / name)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    saved = json.loads((tmp_path / "a" / "results.json").read_text("utf-8"))
    assert list(saved) == ["format", "tables", "warnings", "provenance"]
    assert (saved["provenance"]["seed"], saved["provenance"]["recipe"]["name"]) == (7, "current")
    assert hashlib.sha256(table.read_bytes()).hexdigest() in (tmp_path / "a" / "report.html").read_text(
        "utf-8"
    )
    in_excel = pd.read_excel(tmp_path / "a" / "tables.xlsx", "coefficients", engine="openpyxl")
    pd.testing.assert_frame_equal(in_excel, pd.DataFrame(saved["tables"]["coefficients"]))


@pytest.mark.parametrize(
    ("step", "error"),
    [
        ("fsync", OSError(errno.ENOSPC, "No space left on device")),
        ("replace", PermissionError(errno.EACCES, "The file is open in another program")),
        ("replace", KeyboardInterrupt()),
    ],
)
def test_a_failed_write_leaves_the_earlier_results_whole(cli, table, tmp_path, monkeypatch, step, error):
    cli("fit", table, "--formula", "y ~ x", "--out", out := tmp_path / "out")
    before, real, calls = contents(out), getattr(os, step), []

    def fail_second_time(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise error
        return real(*arguments)

    monkeypatch.setattr(files.os, step, fail_second_time)
    result = cli("fit", table, "--formula", "y ~ g", "--out", out)
    assert result.status == 1
    assert "Earlier results" in result.err
    assert contents(out) == before


def test_an_input_is_never_overwritten(cli, table, tmp_path):
    pd.read_csv(table).to_excel(path := tmp_path / "tables.xlsx", index=False)
    before = path.read_bytes()
    result = cli("fit", path, "--formula", "y ~ x", "--out", tmp_path)
    assert (result.status, path.read_bytes()) == (2, before)
    assert "is an input" in result.err
