"""Cross-validated cMCP beside R's grpreg, and a whole refit against that same time.

It needs Rscript with grpreg installed. The data are the 7,165 × 50 table in tests/stats/data.
"""

import json
import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import tankfit
from tests.benchmarks.timing import best_of, machine, run_command

DATA = Path(__file__).parents[1] / "stats" / "selection" / "data"
PEER = """
suppressMessages(library(grpreg))
d <- read.csv(commandArgs(TRUE)[1]); group <- as.integer(strsplit(commandArgs(TRUE)[2], ",")[[1]])
seconds <- system.time(cv <- cv.grpreg(as.matrix(d[-1]), d$y, group, penalty = "cMCP", family = "binomial",
    nlambda = 100, lambda.min = 1e-4, nfolds = 10, seed = 1, max.iter = 1e7))[["elapsed"]]
cat(seconds, length(cv$lambda), format(packageVersion("grpreg")))
"""


def peer(groups):
    arguments = ["Rscript", "-e", PEER, DATA / "groups_large.csv.gz", ",".join(map(str, groups))]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    seconds, lambdas, version = subprocess.check_output(arguments, env=environment, text=True).split()
    print(f"grpreg {version}: {float(seconds):.1f} s for {lambdas} λ")
    return float(seconds)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    table, groups = (
        pd.read_csv(DATA / "groups_large.csv.gz"),
        json.loads((DATA / "groups_large.json").read_text())["group"],
    )
    X, y = table.drop(columns="y"), table["y"]
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder  # An empty cache, so that the compile time shows.
        start = time.perf_counter()
        tankfit.group_path(X[:500], y[:500], groups, n_lambdas=2, lambda_ratio=0.5)
        print(f"Compiling, once an installation: {time.perf_counter() - start:.1f} s")
        with threadpool_limits(1):
            (ours,) = best_of(lambda: tankfit.group_cv(X, y, groups), repeats=3)
        print(
            f"tankfit: {ours:.2f} s for {len(tankfit.group_cv(X, y, groups).lambdas)} λ; "
            f"{peer(groups) / ours:.0f}× faster"
        )
        for records in (7540, 75_400):
            tankfit.simulate(extract := Path(folder, "extract.csv"), records)
            seconds, megabytes = run_command("refit", extract, "--out", Path(folder, "out"))
            print(
                f"Whole refit of {records:,} rows: {seconds:.1f} s, {megabytes:.0f} MB over all its processes"
            )
