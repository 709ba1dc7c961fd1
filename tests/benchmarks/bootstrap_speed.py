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


def bootstrap(source, folder, checkpoint):
    checkpoint.unlink(missing_ok=True)
    options = ["--terms", "selected", "--repeats", "0", "--bootstrap", "100", "--jobs", "1", "--checkpoint"]
    return python(source, folder, "-m", "tankfit", "refit", folder / "extract.csv", *options, checkpoint)[1]


def choices(checkpoint):
    lines = checkpoint.read_text().splitlines()
    return [own for line in lines[1:] for own in json.loads(line)["components"].values()]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        folder, sources = Path(name), {"now": Path(tankfit.__file__).parents[1], "before": Path(sys.argv[1])}
        tankfit.simulate(folder / "extract.csv")
        for label, source in sources.items():
            first, later = (float(python(source, folder, "-c", FIRST_PATH)[0]) for _ in range(2))
            print(f"{label}: compiling {first - later:.1f} s, loading {later:.1f} s", flush=True)
        turns = [
            [bootstrap(source, folder, folder / label) for label, source in sources.items()] for _ in range(3)
        ]
        pairs = list(zip(choices(folder / "now"), choices(folder / "before"), strict=True))
    same = [(now, before) for now, before in pairs if now["effects"] == before["effects"]]
    gap = np.nanmax(
        [np.abs(np.array(now["cprs"], float) / np.array(before["cprs"], float) - 1) for now, before in same]
    )
    now, before = np.min(turns, axis=0)
    print(f"The command: {now:.1f} s, against {before:.1f} s; {before / now:.1f}× as fast")
    print(f"{len(same)} of {len(pairs)} choices of terms are the same, and their CPRs agree within {gap:.0e}")
