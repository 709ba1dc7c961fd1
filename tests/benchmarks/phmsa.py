"""PHMSA's reports: the limits' coverage, the test's size and power, and time and memory by number of files.

Alone it simulates. Given one monthly all-modes download, it times copies of that under new report numbers.
"""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import BIN_EDGES, Losses, load_model
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.validate.on_losses import source_row
from tests.benchmarks.timing import machine
from tests.cpr.invented_reports import clustered_ranks

#: Table 10a's rows S and M, as printed: mostly large losses, and mostly small ones.
SHAPES = {"large": np.array([28, 26, 34, 54, 146]), "small": np.array([153, 30, 30, 2, 26])}
PRINTED_T = np.array([106, 29, 43, 35, 75])
TRIALS = 500
_TIMED = """
import glob, sys, time
import pandas as pd
from tankfit.cpr.validate.on_losses import CprRecipe, load_model, validate_losses
from tests.benchmarks.timing import peak_megabytes
start = time.perf_counter()
{}
print(f"{{time.perf_counter() - start:.1f}} s, {{peak_megabytes():.0f}} MB")
"""
_RUNS = {
    "tankfit": "validate_losses(sys.argv[1], load_model(), CprRecipe.load(), False)",
    "pandas, reading only": "pd.concat(pd.read_csv(f, low_memory=False) for f in glob.glob(sys.argv[1]))",
}


def trial(rng, incidents, truth, believed, study, model):
    """Cars uniform within `truth`'s bins, against a model whose own table is a sample from `believed`."""
    ranks, incident = clustered_ranks(rng, incidents, 0.5)
    shares = np.interp(ranks, np.r_[0, truth.cumsum()] / truth.sum(), BIN_EDGES)
    cars = pd.DataFrame({"share": shares, "incident": incident, "source": "shell"})
    bins = rng.multinomial(believed.sum(), believed / believed.sum()).tolist()
    cell = Losses(source="shell", car_type="non_pressure", track="main", bins=bins)
    cars = cars.assign(car_type="non_pressure", same_quantity=False)
    row = source_row(cars, "shell", model.model_copy(update={"losses": [cell]}), study)
    mean = np.average(np.convolve(BIN_EDGES, [0.5, 0.5], "valid"), weights=truth)
    return row["lower"] <= mean <= row["upper"], row["differs"]


def simulate():
    study, model = CprRecipe.load(), load_model()
    cases = {name: (bins, bins) for name, bins in SHAPES.items()} | {
        "wrong row": (SHAPES["small"], PRINTED_T)
    }
    for incidents in (5, 15, 40, 200):
        for name, (truth, believed) in cases.items():
            rng = np.random.default_rng(incidents)
            trials = [trial(rng, incidents, truth, believed, study, model) for _ in range(TRIALS)]
            print(
                "{} incidents, {}: covered {:.1%}, differs {:.1%}".format(
                    incidents, name, *np.mean(trials, 0)
                )
            )


def measure(month):
    content = month.read_bytes()
    content = gzip.decompress(content) if month.suffix == ".gz" else content
    print(machine())
    for count in (1, 12, 120):
        with tempfile.TemporaryDirectory() as folder:
            for place in range(count):
                Path(folder, f"{place}.csv").write_bytes(content.replace(b"</A>", b"-%d</A>" % place))
            for name, run in _RUNS.items():
                command = [sys.executable, "-c", _TIMED.format(run), f"{folder}/*.csv"]
                print(f"{count} files, {name}: {subprocess.check_output(command, text=True)}", end="")


if __name__ == "__main__":
    measure(Path(sys.argv[1])) if sys.argv[1:] else simulate()
