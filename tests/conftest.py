import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

import tankfit
from tankfit.cli import main

# The tests run on every core already, so each keeps to one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As the command line does: Python's collector would otherwise take a good part of the tests' time.
gc.set_threshold(50_000)
SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference data that belongs to others, kept beside the checkout."""
    if not (SHARED / "oracles").is_dir():
        pytest.skip("needs the outside reference data in ../shared")
    return SHARED


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def tables(self):
        import pandas as pd

        return {name: pd.DataFrame(rows) for name, rows in self.json["tables"].items()}


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process: cli("cpr", "--json")."""
    monkeypatch.setenv("TANKFIT_DEBUG", "1")

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def extract():
    """A synthetic extract the size of TWP-17's. Tests must not change it."""
    return tankfit.simulate(seed=1).extract


@pytest.fixture(scope="session")
def recent():
    """A synthetic extract from after TWP-17's years."""
    return tankfit.simulate(records=2500, years=(2012, 2024), seed=2).extract


@pytest.fixture(scope="session")
def refitted(extract):
    return tankfit.refit(extract, terms="published")


@pytest.fixture(scope="session")
def selected(extract):
    return tankfit.refit(extract, terms="selected", repeats=1, jobs=1)


@pytest.fixture
def recipe_file(tmp_path):
    """Write a recipe from its text, and give its path."""

    def write(text):
        (path := tmp_path / "recipe.toml").write_text(text, encoding="utf-8")
        return path

    return write
