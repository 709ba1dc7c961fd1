import pandas as pd
import pytest

from tankfit.puncture.parameters import with_values
from tankfit.puncture.probability import by_sobol
from tankfit.puncture.recipe import PunctureRecipe


@pytest.fixture(scope="session")
def paper():
    return PunctureRecipe.load()


@pytest.fixture
def recipe(tmp_path):
    """A user's recipe from its text."""

    def load(text=""):
        path = tmp_path / "mine.toml"
        path.write_text(text)
        return PunctureRecipe.load(path)

    return load


@pytest.fixture(scope="session")
def simulated(paper):
    """A target with a 2% band from known parameters, on other points than any calibration here uses."""

    def table(heads=("bare",), **truth):
        rows = pd.DataFrame(
            [(head, inches) for head in heads for inches in (0.4375, 0.5625, 0.75, 1.0)],
            columns=["head", "thickness"],
        )
        total = rows["thickness"] + rows["head"].map({"bare": 0, "jacketed": 0.119, "shielded": 0.5})
        cpr = by_sobol(with_values(paper.model(), truth), total, 2**16, seed=99)[0]
        return rows.assign(cpr=cpr, lower=0.98 * cpr, upper=1.02 * cpr)

    return table
