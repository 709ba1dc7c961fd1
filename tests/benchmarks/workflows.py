"""Whole commands: start-up, the demo, an update, the bootstrap on one core and two, and a million cars.

With the folder of release 0.1.0's source as the argument, the million cars are timed under it too.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import tankfit
from tests.benchmarks.timing import best_of, machine, run_command


def commands(folder):
    extract, recent, out = folder / "extract.csv", folder / "recent.csv", folder / "out"
    tankfit.simulate(extract)
    tankfit.simulate(recent, 5000, years=(2012, 2024))
    print(f"--help: {best_of(lambda: run_command('--help', sampled=False))[0]:.2f} s")
    print(f"demo: {run_command('demo', '--out', folder / 'demo')[0]:.1f} s")
    print(
        f"update with 5,000 records, and its report: {run_command('update', recent, '--out', out)[0]:.1f} s"
    )
    bootstrap = partial(run_command, "refit", extract, "--repeats", 0, "--bootstrap", 200, sampled=False)
    one, two = best_of(partial(bootstrap, "--jobs", 1), partial(bootstrap, "--jobs", 2), repeats=3)
    print(
        f"200 replicates with BIC selection: {two:.0f} s on two cores, {one:.0f} s on one; {one / two:.2f}×"
    )


FROM_FRAME = """
import sys, time, pandas, tankfit
cars, model = pandas.read_csv("cars.csv"), sys.argv[1]
tankfit.release_probability(cars[:10], model=model)
start = time.perf_counter(), time.process_time()
tankfit.release_probability(cars, model=model)
print(time.perf_counter() - start[0], time.process_time() - start[1])
"""


def timed(source, folder, *arguments):
    """Seconds by the clock and of CPU for Python with the tankfit in `source`, and what it printed."""
    start, before = time.perf_counter(), os.times()
    printed = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(source)},
        capture_output=True,
        check=True,
    ).stdout
    return np.array([time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])]), printed


def million_cars(folder, old=None):
    cars = (
        tankfit.simulate(records=1_100_000)
        .extract.dropna(subset="train_speed")
        .query("shell_steel != 'A240'")
    )
    cars.drop(columns=["synthetic", "accident_id"])[:1_000_000].to_csv(folder / "cars.csv", index=False)
    extract = tankfit.simulate().extract
    (folder / "model.json").write_text(tankfit.refit(extract, repeats=0).model.to_json(), "utf-8")
    here = Path(tankfit.__file__).parents[1]
    ways = {
        "as a command, from CSV": lambda source, model: timed(
            source, folder, "-m", "tankfit", "cpr", "cars.csv", "--model", model
        )[0],
        "from a DataFrame": lambda source, model: np.array(
            timed(source, folder, "-c", FROM_FRAME, model)[1].split(), float
        ),
    }
    shown = "{:.1f} s ({:.1f} s of CPU)".format
    for way, run in ways.items():
        cases = [(here, "twp17"), (here, "model.json"), *([(old, "twp17")] if old else [])]
        now, refitted, *earlier = np.min([[run(*case) for case in cases] for _ in range(3)], axis=0)
        print(f"A million cars {way}: {shown(*now)}; under a refitted model, {shown(*refitted)}", flush=True)
        for then in earlier:
            print(
                "  Release 0.1.0: {}; {:.1f}× ({:.1f}× in CPU)".format(shown(*then), *then / now), flush=True
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        commands(Path(scratch))
        million_cars(Path(scratch), *(Path(old).resolve() for old in sys.argv[1:2]))
