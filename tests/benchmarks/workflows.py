"""Whole commands: start-up, the demo, an update, the bootstrap on one core and two, and a million cars."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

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


def million_cars(folder):
    cars = (
        tankfit.simulate(records=1_100_000)
        .extract.dropna(subset="train_speed")
        .query("shell_steel != 'A240'")
    )
    cars = cars.drop(columns=["synthetic", "accident_id"])[:1_000_000]
    (seconds,) = best_of(lambda: tankfit.release_probability(cars), repeats=2)
    cars.to_csv(path := folder / "cars.csv", index=False)
    print(
        f"{len(cars):,} cars with intervals: {seconds:.1f} s from a DataFrame, "
        f"{run_command('cpr', path)[0]:.1f} s from CSV"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        commands(Path(scratch))
        million_cars(Path(scratch))
