"""Writing on a machine that misbehaves. Windows is imitated here, by its errors."""

import errno
import os
import signal
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import tankfit
from tankfit import files
from tankfit.stats.bayes.posterior import Draws

MULTIPLIER = tankfit.fra_multiplier(115, 470, 66, 355)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@contextmanager
def no_file_above(size):
    """The system then refuses a write part of the way through, as it does on a full disk."""
    resource = pytest.importorskip("resource", reason="needs POSIX's limit on the size of files")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # Python 3.11 would leave a .pyc cut short.
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


DRAWS = Draws({"b": np.random.default_rng(0).normal(size=(500, 2))}, {"b": ["x", "é"]}, {"k": 0.1})
WRITERS = {
    "report": lambda folder: tankfit.save(MULTIPLIER, folder),
    "posterior": lambda folder: files.write_together(folder, {"posterior.nc": DRAWS.to_netcdf}),
    "template": lambda folder: tankfit.write_template(folder / "a.xlsx", overwrite=True),
    "recipe": lambda folder: tankfit.write_recipe(folder / "a.toml", overwrite=True),
    "counts": lambda folder: tankfit.write_counts(folder / "a.csv", overwrite=True),
    "csv": lambda folder: tankfit.simulate(folder / "a.csv.gz", 60),
    "xlsx": lambda folder: tankfit.simulate(folder / "a.xlsx", 60),
}


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_gives_one_line_and_leaves_what_was_there(name, tmp_path):
    WRITERS[name](tmp_path)
    before = contents(tmp_path)
    with pytest.raises(tankfit.TankfitError, match=r"^[^\n]*Free some disk space"), no_file_above(600):
        WRITERS[name](tmp_path)
    assert contents(tmp_path) == before


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(tankfit.TankfitError), no_file_above(600):
        files.write_together(tmp_path / "new" / "deeper", {"a": bytes(601)})
    assert contents(tmp_path) == {}


def test_arviz_reads_the_posterior_back(tmp_path):
    DRAWS.to_netcdf(tmp_path / "a.nc")
    import arviz

    posterior = arviz.from_netcdf(str(tmp_path / "a.nc")).posterior
    assert (posterior["b"].values[0] == DRAWS.variables["b"]).all()
    assert (list(posterior["b_term"].values), posterior.attrs["k"]) == (["x", "é"], 0.1)


def test_files_are_made_in_a_folder_with_ordinary_permissions(tmp_path):
    """On Windows they keep that folder's permissions when they are moved out."""
    modes = []
    (tmp_path / "plain").mkdir()
    files.write_together(
        tmp_path, {"a": lambda path: modes.append(path.parent.stat().st_mode) or path.touch()}
    )
    assert modes == [(tmp_path / "plain").stat().st_mode]


def test_a_file_that_excel_has_open_is_named_before_the_work_starts(cli, tmp_path, monkeypatch):
    tankfit.save(MULTIPLIER, tmp_path)
    before, real = contents(tmp_path), Path.open

    def held(path, mode="r", *rest, **options):
        if path == tmp_path / "tables.xlsx" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, mode, *rest, **options)

    monkeypatch.setattr(files, "_WINDOWS", True)
    monkeypatch.setattr(Path, "open", held)
    result = cli("refit", "never-read.csv", "--out", tmp_path)
    assert result.status == 1
    assert "tables.xlsx is open in another program" in result.err
    assert contents(tmp_path) == before


def test_a_virus_scanner_is_waited_for(tmp_path, monkeypatch):
    refusals, real = [PermissionError(errno.EACCES, "In use")], os.replace
    refusals[0].winerror = 32

    def replace(*paths):
        if refusals:
            raise refusals.pop()
        real(*paths)

    monkeypatch.setattr(os, "replace", replace)
    files.write_together(tmp_path, {"a": "new"})
    assert (contents(tmp_path), refusals) == ({"a": b"new"}, [])


def test_sigterm_between_two_files_leaves_the_earlier_results(cli, tmp_path, monkeypatch):
    tankfit.save(MULTIPLIER, tmp_path)
    before, real, calls = contents(tmp_path), os.replace, []

    def replace(*paths):
        real(*paths)
        calls.append(paths)
        if len(calls) == 1:
            assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(os, "replace", replace)
    result = cli("cpr", "--out", tmp_path)
    assert (result.status, contents(tmp_path)) == (1, before)
    assert "interrupted" in result.err
