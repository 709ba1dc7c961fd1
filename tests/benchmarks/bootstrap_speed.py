"""A bootstrap as a whole command, and the solver's first compilation, beside an earlier release.

The argument is a folder with that release's `tankfit` package. Times are of the processor, on one thread.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import tankfit
from tests.benchmarks.timing import ONE_THREAD, machine

FIRST_PATH = """
import time, numpy as np
from tankfit import group_path
start = time.process_time()
group_path(np.random.default_rng(0).normal(size=(100, 2)), np.arange(100) % 2, [1, 2], n_lambdas=2)
print(time.process_time() - start)
"""


def python(source, folder, *arguments):
    """What it printed, and the seconds that it took."""
    settings = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "compiled")}
    command, before = (
        [sys.executable, "-P", *map(str, arguments)],
        resource.getrusage(resource.RUSAGE_CHILDREN),
    )
    done = subprocess.run(command, env=os.environ | ONE_THREAD | settings, capture_output=True, check=True)
    return done.stdout, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def choices(out):
    lines = (out / "bootstrap-checkpoint.jsonl").read_text().splitlines()
    return [own for line in lines[1:] for own in json.loads(line)["components"].values()]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), {}
        tankfit.simulate(extract := folder / "extract.csv")
        for label, source in {"now": Path(tankfit.__file__).parents[1], "before": Path(sys.argv[1])}.items():
            first, later = (float(python(source, folder, "-c", FIRST_PATH)[0]) for _ in range(2))
            options = [
                "--terms",
                "selected",
                "--repeats",
                0,
                "--bootstrap",
                100,
                "--jobs",
                1,
                "--out",
                folder / label,
            ]
            seconds[label] = python(source, folder, "-m", "tankfit", "refit", extract, *options)[1]
            print(
                f"{label}: compiling {first - later:.1f} s, loading {later:.1f} s, the command {seconds[label]:.1f} s"
            )
        pairs = list(zip(choices(folder / "now"), choices(folder / "before"), strict=True))
    same = [(now, before) for now, before in pairs if now["effects"] == before["effects"]]
    gap = np.nanmax(
        [np.abs(np.array(now["cprs"], float) / np.array(before["cprs"], float) - 1) for now, before in same]
    )
    print(f"{seconds['before'] / seconds['now']:.1f}× as fast")
    print(f"{len(same)} of {len(pairs)} choices of terms are the same, and their CPRs agree within {gap:.0e}")
