import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tankfit import firth
from tankfit.stats.logistic.sandwich import cluster_moves, shortfall

FOLDER = Path(__file__).parent / "data"
DATA = pd.read_csv(FOLDER / "clustered.csv").assign(one=1)
R = json.loads((FOLDER / "clustered.json").read_text("utf-8"))
ACCIDENTS = DATA["accident"].to_numpy()


def moves(outcome, columns, clusters=ACCIDENTS):
    return cluster_moves(firth(DATA[["one", *columns]], DATA[outcome], method="ml"), clusters, clusters.max() + 1)


def test_the_joint_covariance_is_clubsandwichs_cr3():
    both = np.c_[moves("a", ["speed", "jacket"]), moves("b", ["speed"])]
    assert_allclose((both.T @ both).ravel(), R["joint CR3"], rtol=1e-6)


@pytest.mark.parametrize(("name", "clusters"), [("vcovCL HC3", ACCIDENTS), ("vcovHC HC3", np.arange(len(DATA)))])
def test_it_is_sandwichs_hc3(name, clusters):
    own = moves("a", ["speed", "jacket"], clusters)
    assert_allclose((own.T @ own).ravel(), R[name], rtol=1e-6)


def test_a_group_with_no_events_keeps_its_plain_variance():
    fit = firth(DATA[["one", "jacket"]], DATA["a"] * (1 - DATA["jacket"]))
    own = cluster_moves(fit, ACCIDENTS, ACCIDENTS.max() + 1)
    plain, sandwich = fit.cov_params().to_numpy(), own.T @ own
    assert sandwich[1, 1] < plain[1, 1] / 5
    assert np.linalg.eigvalsh(sandwich + shortfall(own, fit.root) - plain).min() > -1e-10


def test_a_term_that_one_cluster_determines_stays_finite():
    fit = firth(DATA[["one", "speed"]].assign(alone=ACCIDENTS == 72), DATA["a"])
    assert np.abs(cluster_moves(fit, ACCIDENTS, 73)).max() < 5
