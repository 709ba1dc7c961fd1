"""Reading FRA files against pandas, a long train, and `derailment` at ten times the records.

Give the folder of FRA's yearly files as an argument. Without one, ../shared/fra/2002-2011 is tried.
"""

import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

from tankfit.derailment.fit import fit_derailments
from tankfit.derailment.fra import read_study
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.derailment.simulate import simulate_reports
from tankfit.derailment.trains.workflow import train_releases
from tests.benchmarks.timing import best_of, machine
from tests.conftest import SHARED

cpu_seconds = partial(best_of, clock=time.process_time)


def reading(folder):
    if not (files := sorted(folder.glob("*"))):
        print(f"Reading: skipped, since {folder} has no FRA files.")
        return
    recipe = DerailmentRecipe.load()
    ours, bare = cpu_seconds(
        lambda: read_study(files, recipe), lambda: [pd.read_csv(file, encoding="latin-1") for file in files]
    )
    print(
        f"Reading, checking and filtering {len(files)} FRA files: {ours:.2f} s; pandas.read_csv {bare:.2f} s; "
        f"{ours / bare:.2f} times (at most 2)"
    )
    print(f"Reading and fitting them: {cpu_seconds(lambda: fit_derailments(files), repeats=2)[0]:.2f} s")


def long_train():
    cars = {"DOT-111": 40, "CPC-1232": 30, "DOT-117J": 30}
    train = partial(train_releases, length=150, speed=50, cars=cars, scenarios=False)
    for dependence in ("none", "fitted"):
        for placement in ("random", "most_exposed"):
            (seconds,) = cpu_seconds(partial(train, placement=placement, dependence=dependence), repeats=3)
            print(
                f"150 vehicles, 100 tank cars of 3 designs, {placement}, dependence {dependence}: {seconds:.2f} s"
            )


def peak_allocated(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def scaling():
    earlier = None
    with tempfile.TemporaryDirectory() as folder:
        for trains in (3_000, 30_000, 300_000):
            path = Path(folder, f"{trains}.csv")
            simulate_reports(trains).to_csv(path, index=False)
            fit = partial(fit_derailments, path, railroads="all")
            cost = cpu_seconds(fit, repeats=1 if earlier else 2)[0], peak_allocated(fit)
            growth = (
                f"; {cost[0] / earlier[0]:.1f} and {cost[1] / earlier[1]:.1f} times (at most 12)"
                if earlier
                else ""
            )
            print(f"Fitting {trains:,} synthetic trains: {cost[0]:.2f} s, {cost[1]:.0f} MB allocated{growth}")
            earlier = cost


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"{machine()}; CPU seconds")
    reading(Path(sys.argv[1]) if sys.argv[1:] else SHARED / "fra" / "2002-2011")
    long_train()
    scaling()
