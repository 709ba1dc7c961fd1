import json
from pathlib import Path

import numpy as np
import pandas as pd

from tankfit import firth
from tankfit.stats.logistic.sandwich import cluster_moves, shortfall

FOLDER = Path(__file__).parent / "data"
DATA = pd.read_csv(FOLDER / "clustered.csv").assign(one=1)
R = json.loads((FOLDER / "clustered.json").read_text("utf-8"))
ACCIDENTS = DATA["accident"].to_numpy()


def moves(outcome, columns, clusters=ACCIDENTS):
    return cluster_moves(
        firth(DATA[["one", *columns]], DATA[outcome], method="ml"), clusters, clusters.max() + 1
    )


def gap(own, name):
    """The largest difference from R's covariance, on the scale of correlations."""
    se = np.linalg.norm(own, axis=0)
    return np.abs((own.T @ own - np.reshape(R[name], (len(se), -1))) / np.outer(se, se)).max()


def test_the_joint_covariance_is_clubsandwichs_cr3():
    assert gap(np.c_[moves("a", ["speed", "jacket"]), moves("b", ["speed"])], "joint CR3") < 1e-6


def test_with_a_row_to_a_cluster_it_is_sandwichs_hc3():
    assert gap(moves("a", ["speed", "jacket"], np.arange(len(DATA))), "vcovHC HC3") < 1e-6


def test_sandwichs_clustered_hc3_is_close():
    """The two R packages differ from each other by this much for a logistic fit."""
    assert gap(moves("a", ["speed", "jacket"]), "vcovCL HC3") < 0.005


def test_a_group_with_no_events_keeps_its_plain_variance():
    fit = firth(DATA[["one", "jacket"]], DATA["a"] * (1 - DATA["jacket"]))
    own = cluster_moves(fit, ACCIDENTS, ACCIDENTS.max() + 1)
    plain, sandwich = fit.cov_params().to_numpy(), own.T @ own
    assert sandwich[1, 1] < plain[1, 1] / 5
    assert np.linalg.eigvalsh(sandwich + shortfall(own, fit.root) - plain).min() > -1e-10


def test_a_term_that_one_cluster_determines_stays_finite():
    fit = firth(DATA[["one", "speed"]].assign(alone=ACCIDENTS == 72), DATA["a"])
    assert np.abs(cluster_moves(fit, ACCIDENTS, 73)).max() < 5
