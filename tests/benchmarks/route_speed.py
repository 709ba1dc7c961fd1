"""A route of 2,000 segments, 100 tank cars and three options, beside one `train` of the first release.

Give a checkout of that release, as made by ``git worktree add ../first 7f72f35``.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.timing import machine

#: Run in a process of its own, so that both releases can be timed. It prints the command's CPU seconds, the best
#: of three further calls', and the peak megabytes.
PROGRAM = """
import contextlib, io, resource, sys, time
from tankfit.cli import main

def seconds(start):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
        main(sys.argv[1:])
    return time.process_time() - start

print(seconds(0), min(seconds(time.process_time()) for _ in range(3)), resource.getrusage(0).ru_maxrss / 1000)
"""
OPTIONS = ["car=DOT-117J", "speed_limit=40", "speed_limit=30,above_density=1000"]
TRAINS = {"one design": ["DOT-111=100"], "two designs in fixed places": ["DOT-111:4-63", "DOT-117J:64-103"]}


def cost(checkout, *arguments):
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-c", PROGRAM, "train", "--length=103", *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "Error" not in done.stderr, done.stderr
    return np.array(done.stdout.split(), float)


def route(folder, segments):
    """Invented, and as hard as can be: every segment has a speed of its own."""
    rng, path = np.random.default_rng(0), Path(folder, f"{segments}.csv")
    columns = {
        "miles": (0.1, 1),
        "train_speed": (10, 60),
        "train_derailment_rate": (5e-7, 2e-6),
        "density": (0, 1500),
    }
    pd.DataFrame({name: rng.uniform(*span, segments) for name, span in columns.items()}).to_csv(
        path, index=False
    )
    return ["--route", path, "--trains=150", *(f"--compare={option}" for option in OPTIONS)]


def show(task, found, beside):
    times = found / beside
    print(
        f"{task}: command {found[0]:.1f} ({times[0]:.1f}×), call {found[1]:.2f} ({times[1]:.1f}×), {found[2]:.0f} MB"
    )


if __name__ == "__main__":
    print(f"{machine()}; CPU seconds")
    with tempfile.TemporaryDirectory() as folder:
        for name, groups in TRAINS.items():
            cars = [f"--car={group}" for group in groups]
            first = cost(sys.argv[1], *cars, "--speed=40")
            show(f"{name}, the first release at one speed", first, first)
            show("  today, with intervals", cost(Path.cwd(), *cars, "--speed=40"), first)
            show("  2,000 segments", short := cost(Path.cwd(), *cars, *route(folder, 2000)), first)
        show("  20,000 segments, beside 2,000", cost(Path.cwd(), *cars, *route(folder, 20_000)), short)
