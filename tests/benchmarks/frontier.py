"""The design frontier with 1,000 draws beside a plain NumPy search, and route risk on a long route."""

import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tankfit.risk.cars import CarScores, described, recipe_cars
from tankfit.risk.design import design_frontier
from tankfit.risk.route import route_risk
from tests.benchmarks.timing import best_of, machine

DRAWS = 1000


def plain_search(result):
    """Every pair of designs compared, and every design scored in every draw. It gives no intervals."""
    plan, designs = result.recipe, result.tables()["designs"]
    gain, cpr = designs[["weight_gain_percent", "cpr"]].to_numpy().T
    no_worse = (gain <= gain[:, None]) & (cpr <= cpr[:, None])
    frontier = ~(no_worse & ~no_worse.T).any(axis=1)
    cars = described(plan, plan.design, **designs[["head_thickness", "shell_thickness", "head_shield"]])
    baseline, draws = (
        CarScores(result.model, own, plan).draws(DRAWS, 0) for own in (recipe_cars(plan)[0][:1], cars)
    )
    return frontier, np.bincount(
        np.hypot(gain, 100 * draws / baseline).argmin(axis=1), minlength=len(cars)
    ) / DRAWS


def frontier():
    result = design_frontier(draws=DRAWS)
    designs, (front, shares) = result.tables()["designs"], plain_search(result)
    agree = (designs["on_frontier"] == front).all() and (designs["compromise_share"] == shares).all()
    ours, plain = best_of(
        lambda: design_frontier(draws=DRAWS), lambda: plain_search(result), clock=time.process_time
    )
    print(
        f"{len(designs):,} designs, {DRAWS:,} draws: every table in {ours:.2f} s of CPU (target 5 s); a plain "
        f"search for the frontier and shares alone {plain:.2f} s; they agree: {agree}"
    )
    command = [sys.executable, "-m", "tankfit", "design", "--json"]
    (whole,) = best_of(lambda: subprocess.run(command, check=True, capture_output=True), repeats=3)
    print(f"tankfit design --json, start-up included: {whole:.2f} s elapsed")


def route(count):
    rng = np.random.default_rng(0)
    segments = pd.DataFrame(
        {
            "miles": rng.uniform(0.01, 1, count),
            "density": rng.lognormal(4, 1.5, count),
            "train_speed": rng.integers(5, 60, count),
        }
    )
    (seconds,) = best_of(lambda: route_risk(segments, model="twp17"), repeats=3, clock=time.process_time)
    print(f"route risk, {count:,} segments, two modelled cars with intervals: {seconds:.2f} s of CPU")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    with threadpool_limits(1):
        frontier()
        route(10_000)
        route(100_000)
