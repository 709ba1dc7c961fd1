import numpy as np
import pytest

from tests.benchmarks.counts_simulator import counts


@pytest.fixture(scope="session")
def own_counts():
    """Sixty invented accidents in which the published model is true. Tests must not change them."""
    return counts(60, np.random.default_rng(3)).query("derailed > 0").reset_index(drop=True)


@pytest.fixture(scope="session")
def fra_files(shared):
    return [shared / "fra" / "2002-2011" / "*.csv.gz", shared / "fra" / "hazmat-2012-2018.csv.gz"]
