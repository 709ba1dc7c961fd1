from pathlib import Path

import pandas as pd
import pytest

import tankfit
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import read_records
from tankfit.regression.records import read_columns


@pytest.fixture(scope="session")
def current():
    return CprRecipe.load()


@pytest.fixture(scope="session")
def made():
    return tankfit.simulate(records=300).extract


@pytest.fixture
def clean(made):
    return made.copy()


@pytest.fixture
def read(tmp_path, current):
    """An extract's checked table, under a recipe given as TOML."""

    def table(source, recipe="", sheet=None):
        (path := tmp_path / "recipe.toml").write_text(recipe, "utf-8")
        return read_records(source, CprRecipe.load(path if recipe else current, sheet))

    return table


@pytest.fixture(scope="session")
def expected(made):
    return read_records(made, CprRecipe.load()).frame.reset_index(drop=True)


@pytest.fixture
def same(read, expected):
    """Assert that a source gives the clean extract's records."""

    def check(source, recipe="", sheet=None):
        table = read(source, recipe, sheet)
        assert table.problems.empty, table.problems.iloc[0].to_dict()
        pd.testing.assert_frame_equal(
            table.frame.reset_index(drop=True), expected, check_like=True, rtol=1e-12
        )
        return table

    return check


@pytest.fixture
def saved(tmp_path):
    """Write a DataFrame as CSV or .xlsx."""

    def write(frame, name="extract.csv", **options):
        path = tmp_path / name
        (frame.to_excel if name.endswith(".xlsx") else frame.to_csv)(path, index=False, **options)
        return path

    return write


@pytest.fixture(scope="session")
def cases():
    """Invented files, each written in a way that could be misread."""
    return Path(__file__).parents[1] / "fixtures" / "inputs"


@pytest.fixture
def columns(tmp_path, current):
    """The table that a formula's factors are read from, under a recipe given as TOML."""

    def table(source, *factors, recipe="", sheet=None):
        (path := tmp_path / "recipe.toml").write_text(recipe, "utf-8")
        study = CprRecipe.load(path if recipe else current, sheet)
        return read_columns(source, list(factors), [], study)

    return table


@pytest.fixture
def written(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        (path := tmp_path / name).write_text(text, encoding)
        return path

    return write
