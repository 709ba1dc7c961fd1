"""The default refit as a whole command, on every core, beside the earlier release in the folder given.

Each one's first run compiles its solver, as after installation.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import tankfit
from tests.benchmarks.timing import best_of, machine


def refit(source, folder):
    settings = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "compiled")}
    command = [sys.executable, "-P", "-m", "tankfit", "refit", "extract.csv", "--out", "out"]
    subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        tankfit.simulate(Path(name, "extract.csv"))
        sources = Path(tankfit.__file__).parents[1], Path(sys.argv[1]).resolve()
        runs = [partial(refit, source, Path(name)) for source in sources]
        for label, repeats in (("The first run", 1), ("Later runs", 3)):
            now, before = best_of(*runs, repeats=repeats)
            print(f"{label}: {now:.1f} s, against {before:.1f} s; {before / now:.1f}× as fast", flush=True)
