"""Cross-validated cMCP and bootstrap replicates beside R's grpreg, and the group lasso beside adelie.

It needs Rscript with grpreg installed. adelie needs NumPy 1, so give the Python of an environment that has it as
the argument. The data are the 7,165 × 50 table in tests/stats/data. Times are of the processor, on one thread.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import tankfit
from tests.benchmarks.timing import ONE_THREAD, best_of, machine, run_command

DATA = Path(__file__).parents[1] / "stats" / "selection" / "data"
PEER = """
suppressMessages(library(grpreg))
d <- read.csv(commandArgs(TRUE)[1]); group <- as.integer(strsplit(commandArgs(TRUE)[2], ",")[[1]])
seconds <- system.time(cv <- cv.grpreg(as.matrix(d[-1]), d$y, group, penalty = "cMCP", family = "binomial",
    nlambda = 100, lambda.min = 1e-4, nfolds = 10, seed = 1, max.iter = 1e7))
cat(seconds[["user.self"]] + seconds[["sys.self"]], length(cv$lambda), format(packageVersion("grpreg")))
"""
ADELIE = """
import sys, time, adelie, numpy as np
Z, y, starts, lambdas = np.load(sys.argv[1]).values()
best = np.inf
for _ in range(5):
    start = time.process_time()
    path = adelie.grpnet(np.asfortranarray(Z), adelie.glm.binomial(y), groups=starts, lmda_path=lambdas,
                         early_exit=False, progress_bar=False)
    best = min(best, time.process_time() - start)
logits = path.intercepts[:, None] + path.betas @ Z.T
print(adelie.__version__, best, *2 * (np.logaddexp(0, logits).sum(axis=1) - logits @ y))
"""


def peer(groups):
    arguments = ["Rscript", "-e", PEER, DATA / "groups_large.csv.gz", ",".join(map(str, groups))]
    seconds, lambdas, version = subprocess.check_output(
        arguments, env=os.environ | ONE_THREAD, text=True
    ).split()
    print(f"grpreg {version}: {float(seconds):.1f} s for {lambdas} λ")
    return float(seconds)


def cpu_seconds(function):
    return best_of(function, repeats=3, clock=time.process_time)[0]


def group_lasso(X, y, groups, python):
    """adelie is given the groups already orthonormalized, which makes its objective ours."""
    centred, path = (X - X.mean()).to_numpy(), tankfit.group_path(X, y, groups, "grlasso")
    parts = [np.linalg.qr(centred[:, np.equal(groups, g)])[0] * len(y) ** 0.5 for g in np.unique(groups)]
    starts = np.cumsum([0, *(part.shape[1] for part in parts[:-1])])
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            saved := Path(folder, "table.npz"), np.hstack(parts), y.to_numpy(float), starts, path.lambdas
        )
        printed = subprocess.check_output(
            [python, "-c", ADELIE, saved], env=os.environ | ONE_THREAD, text=True
        )
    version, seconds, *deviance = printed.split()
    ours = cpu_seconds(lambda: tankfit.group_path(X, y, groups, "grlasso"))
    theirs, gap = float(seconds), np.abs(np.array(deviance, float) / path.deviance - 1).max()
    print(f"Group lasso path: tankfit {ours:.3f} s; adelie {version} {theirs:.3f} s")
    print(f"{theirs / ours:.1f}× faster. The deviances agree within {gap:.0e}.")


def replicate_seconds(terms, count=30):
    """The time between a bootstrap's reports of its progress."""
    times = []

    def note(task, *_):
        times.extend([time.process_time()] * (task == "Bootstrap"))

    tankfit.refit(tankfit.simulate().extract, terms=terms, repeats=0, bootstrap=count, jobs=1, progress=note)
    return (times[-1] - times[0]) / count


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    table, groups = (
        pd.read_csv(DATA / "groups_large.csv.gz"),
        json.loads((DATA / "groups_large.json").read_text())["group"],
    )
    X, y = table.drop(columns="y"), table["y"]
    with threadpool_limits(1):
        if len(sys.argv) > 1:
            group_lasso(X, y, groups, sys.argv[1])
        reached, ours = (
            len(tankfit.group_cv(X, y, groups).lambdas),
            cpu_seconds(lambda: tankfit.group_cv(X, y, groups)),
        )
        replicates = {terms: replicate_seconds(terms) for terms in ("selected", "extended")}
    theirs = peer(groups)
    print(f"tankfit: {ours:.2f} s for {reached} λ; {theirs / ours:.0f}× faster")
    for terms, seconds in replicates.items():
        print(f"A replicate with {terms} terms: {seconds:.3f} s, or {theirs / seconds:,.0f} in grpreg's time")
    with tempfile.TemporaryDirectory() as folder:
        for records in (7540, 75_400):
            tankfit.simulate(extract := Path(folder, "extract.csv"), records)
            seconds, megabytes = run_command("refit", extract, "--out", Path(folder, "out"))
            print(
                f"Whole refit of {records:,} rows: {seconds:.1f} s, {megabytes:.0f} MB over all its processes"
            )
