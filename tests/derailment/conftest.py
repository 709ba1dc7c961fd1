import pytest

from tankfit.derailment.recipe import DerailmentRecipe


@pytest.fixture(scope="session")
def quick():
    """The default recipe for any railroad, with few bootstrap replicates."""
    return DerailmentRecipe.load().changed(replicates=19, railroads="all")


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return written
