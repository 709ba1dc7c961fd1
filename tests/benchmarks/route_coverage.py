"""How often the 95% intervals of `train` and of `risk --derailments` hold the truth.

Each study has its own estimates: CPR coefficients drawn about TWP-17's by their covariance, Table 10's counts drawn
again, and a derailment model fitted to simulated reports. The truth comes from `route_simulator`.
Arguments: the reports in a fit (500), and the studies (120).
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tankfit
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.risk.recipe import RiskRecipe
from tests.benchmarks import route_simulator as simulator

TRUE = simulator.Derailing((0.6, 0.9), (2.2, -1.2, -0.05, -0.3), 2.5)
LENGTH, ENGINES, TRAINS, LIMIT, COUNTS = 43, 3, 150, 35, (1, 5, 15)
CONSIST = np.array([None] * ENGINES + ["DOT-111"] * 20 + ["DOT-117J"] * 15 + [None] * 5)
UPGRADED = np.where(CONSIST == "DOT-111", "DOT-117J", CONSIST)
ROUTE = pd.DataFrame({"miles": 10.0, "train_speed": np.linspace(12, 55, 12), "train_derailment_rate": 1e-6})
MIDPOINTS = np.array([0.025, 0.125, 0.35, 0.65, 0.9])
RISK = """
interval.draws = 1000
alternatives.replace = true
[baseline]
head_thickness = 0.4375
shell_thickness = 0.4375
inside_diameter = 119
shell_steel = "A516"
jacket = false
top_fittings_protection = false
bottom_fittings = true
"""


def truth(model):
    coefficients = simulator.published_coefficients()
    own = [cell for cell in model.losses if (cell.car_type, cell.track) == ("non_pressure", "main")]
    shares = {cell.source: np.average(MIDPOINTS, weights=cell.bins) for cell in own}

    def along(consist, speeds):
        each = [simulator.exactly(coefficients, shares, consist, ENGINES, speed, TRUE) for speed in speeds]
        return [TRAINS * 1e-5 * np.array(part) for part in zip(*each, strict=True)]

    speeds, number = ROUTE["train_speed"], np.arange(LENGTH + 1)
    _, lost, baseline = along(CONSIST, speeds)
    upgraded, slower = along(UPGRADED, speeds), along(CONSIST, np.minimum(speeds, LIMIT))
    derailed, _, anywhere = along(np.array([None] * ENGINES + ["DOT-111"] * (LENGTH - ENGINES)), speeds)
    total = baseline.sum(axis=0) @ number
    return {
        "releases a year": total,
        "releases on the slowest segment": baseline[0] @ number,
        "releases on the fastest segment": baseline[-1] @ number,
        "gallons a year": 30_000 * lost.sum(),
        **{f"frequency of {count} or more": baseline[:, count:].sum() for count in COUNTS},
        "change with DOT-117Js": upgraded[2].sum(axis=0) @ number / total - 1,
        "change in gallons with DOT-117Js": upgraded[1].sum() / lost.sum() - 1,
        "change with a speed limit": slower[2].sum(axis=0) @ number / total - 1,
        "releases that it avoids": total - slower[2].sum(axis=0) @ number,
        "risk's CPR": np.mean(anywhere @ number / derailed),
    }


def estimated(model, rng):
    components = {
        name: own.model_copy(update={"coefficients": rng.multivariate_normal(own.params, own.cov).tolist()})
        for name, own in model.components.items()
    }
    losses = [
        cell.model_copy(update={"bins": rng.multinomial(count, np.array(cell.bins) / count).tolist()})
        for cell in model.losses
        if (count := sum(cell.bins))
    ]
    return model.model_copy(update={"components": components, "losses": losses})


def intervals(model, fit, risk_recipe, seed):
    shared = {"model": model, "derailments": fit, "cause": "all", "length": LENGTH, "seed": seed}
    cars, options = {"DOT-111": "4-23", "DOT-117J": "24-38"}, [{"car": "DOT-117J"}, {"speed_limit": LIMIT}]
    tables = tankfit.train_releases(cars=cars, route=ROUTE, trains=TRAINS, compare=options, **shared).tables()
    risk = tankfit.route_risk(ROUTE.assign(density=100), recipe=risk_recipe, **shared).tables()["risk"]
    totals, route = tables["route_totals"], tables["route"]
    rows = [(totals, 0, ""), (route, 0, ""), (route, -1, ""), (totals, 0, "gallons_")]
    rows += [(tables["annual"], count - 1, "") for count in COUNTS]
    rows += [(totals, 1, "change_"), (totals, 1, "gallons_change_"), (totals, 2, "change_")]
    rows += [(totals, 2, "releases_avoided_"), (risk, 0, "cpr_")]
    return [table[[f"{prefix}lower", f"{prefix}upper"]].iloc[row].tolist() for table, row, prefix in rows]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    reports, studies = map(int, [*sys.argv[1:], *["500", "120"][len(sys.argv[1:]) :]])
    published, found = tankfit.load_model(), []
    quick = DerailmentRecipe.load().changed(replicates=19, railroads="all").model_copy(update={"causes": {}})
    true = pd.Series(truth(published))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "risk.toml")).write_text(RISK)
        plan = RiskRecipe.load(path)
        for seed in range(studies):
            rng = np.random.default_rng([seed, reports])
            fit = tankfit.fit_derailments(simulator.accident_reports(rng, reports, TRUE), recipe=quick)
            found.append(intervals(estimated(published, rng), fit, plan, seed))
    lower, upper = np.array(found).transpose(2, 0, 1)
    table = pd.DataFrame(
        {
            "too high": (lower > true.to_numpy()).mean(axis=0),
            "too low": (upper < true.to_numpy()).mean(axis=0),
        }
    )
    print(
        f"{studies} studies, each with {reports} reports; standard error {np.sqrt(0.95 * 0.05 / studies):.1%}"
    )
    print(table.assign(covers=1 - table.sum(axis=1)).set_axis(true.index).map("{:.1%}".format))
