"""Firth's fit beside firthmodels on the shell model's 7,165 × 18 design, and its memory at 100 times the rows."""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import tankfit
from tests.benchmarks.timing import best_of, machine, peak_megabytes

ROWS = 7165


def shell_design():
    from tankfit.cpr.recipe import CprRecipe
    from tankfit.cpr.records.inclusion import load_extract

    own = tankfit.load_model().component("shell")
    extract = load_extract(tankfit.simulate(records=7700).extract, CprRecipe.load())
    records = extract.complete("shell", own.design.variables)[:ROWS]
    return np.ascontiguousarray(own.design.matrix(records)), records["shell_loss"].to_numpy()


def speed(X, y):
    from firthmodels import FirthLogisticRegression

    def theirs(backend):
        return FirthLogisticRegression(backend=backend).fit(X[:, 1:], y)

    ours, peer = tankfit.firth(X, y), theirs("numpy")
    limits = ours.conf_int(method="profile").to_numpy()
    gap = np.abs(limits[1:] - peer.conf_int(method="pl")[:-1]) / ours.bse.to_numpy()[1:, None]
    print(f"{X.shape}: the profile limits agree within {gap.max():.1e} standard errors")
    tasks = {
        "fit": (lambda: tankfit.firth(X, y).bse, theirs),
        "fit and profile limits": (
            lambda: tankfit.firth(X, y).conf_int(method="profile"),
            lambda backend: theirs(backend).conf_int(method="pl"),
        ),
    }
    for name, (mine, other) in tasks.items():
        times = best_of(
            mine, lambda f=other: f("numpy"), lambda f=other: f("numba"), repeats=15, clock=time.process_time
        )
        print(
            f"{name}: tankfit {times[0] * 1e3:.1f} ms; firthmodels {times[1] * 1e3:.1f} ms with NumPy and "
            f"{times[2] * 1e3:.1f} ms with Numba; {min(times[1:]) / times[0]:.1f}× the faster"
        )


def memory(path):
    saved = np.load(path)
    fit = tankfit.firth(np.tile(saved["X"], (100, 1)), np.tile(saved["y"], 100))
    print(
        f"{fit.data.X.shape}: converged {fit.converged}, process peak {peak_megabytes():.0f} MB with the data"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) > 1:
        memory(sys.argv[1])
    else:
        print(machine())
        X, y = shell_design()
        with threadpool_limits(1):
            speed(X, y)
        with tempfile.TemporaryDirectory() as folder:
            np.savez(path := Path(folder, "design.npz"), X=X, y=y)
            subprocess.run([sys.executable, "-m", __spec__.name, path], check=True)
