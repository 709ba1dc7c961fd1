"""How often a refit's and an update's 95% intervals cover the truth, how wide they are, and the estimates' bias.

``python -m tests.benchmarks.refit_coverage [EXTRACTS] [CELL]…``. Cross-validation is skipped: it does not choose terms.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import beta

import tankfit
from tests.benchmarks.refit_simulator import SHARES, TARGETS, World, extract, true_chances, true_sources
from tests.benchmarks.studies import count_asked, over_seeds

#: Each cell's world, and its options for `refit`. With "update", the refit is then updated with that many records.
CELLS = {
    **{f"{n} sd {sd:g}": (World(n, sd), {}) for n in (1500, 7500) for sd in (0, 1, 1.5)},
    "steel": (World(7500, 1, steel=0.7), {}),
    "ladings": (World(7500, 1, own_ladings=True), {}),
    "patchy": (World(7500, 1, patchy=True), {}),
    "1500 no flic": (World(1500, 0), {"flic": False}),
    "selected": (World(7500, 1), {"terms": "selected"}),
    "selected bootstrap": (World(3000, 1), {"terms": "selected", "bootstrap": 50}),
    "update sd 0": (World(1500, 0, years=(1980, 2011)), {"update": 3000}),
    "update sd 1.5": (World(1500, 1.5, years=(1980, 2011)), {"update": 3000}),
}
_CAPACITY = 30_000
#: The DOT-111 at 26 mph with a thicker head, and with a thicker shell.
_CARS = pd.concat(
    [TARGETS, TARGETS[:1].assign(head_thickness=0.5625), TARGETS[:1].assign(shell_thickness=0.5625)],
    ignore_index=True,
).assign(capacity=_CAPACITY)


def _rows(figure, labels, truth, table):
    columns = dict(zip(("estimate", "lower", "upper"), table.to_numpy().T, strict=True))
    return pd.DataFrame({"figure": figure, "target": list(labels), "truth": truth, **columns})


def trial(seed, cell):
    (world, options), rng = CELLS[cell], np.random.default_rng([seed, list(CELLS).index(cell)])
    options = dict(options)
    later = options.pop("update", 0)
    result = tankfit.refit(extract(world, rng), repeats=0, jobs=1, **options)
    model, tables = result.model, result.tables()
    if later:
        model = tankfit.update(extract(World(later, world.effect, years=(2012, 2024)), rng), model).model
    found = tankfit.release_probability(_CARS, model=model, jobs=1).tables()
    cars, versus, count = found["cpr"][: len(TARGETS)], found["comparison"], len(TARGETS)
    truth, sources = true_chances(_CARS, world), true_sources(TARGETS, world)
    labels = TARGETS["car"] + " " + TARGETS["train_speed"].astype(str)
    over = sum(sources[name] * beta.sf(100 / 25_000, *shape) for name, shape in SHARES.items())
    eqr = _CAPACITY * sum(sources[name] * beta.mean(*shape) for name, shape in SHARES.items())
    others, places = (
        ["CPC-1232", "DOT-117J", "112J340W", "head", "shell"],
        np.array([1, 2, 3, count, count + 1]),
    )
    versus = versus.iloc[places - 1]
    rows = [
        _rows("cpr", labels, truth[:count], cars[["cpr", "lower", "upper"]]),
        _rows("over 100", labels, over, cars[["cpr_over_100", "cpr_over_100_lower", "cpr_over_100_upper"]]),
        _rows("eqr", labels, eqr, cars[["eqr", "eqr_lower", "eqr_upper"]]),
        _rows("ratio", others, truth[places] / truth[0], versus[["ratio", "ratio_lower", "ratio_upper"]]),
        _rows("difference", others, truth[places] - truth[0], versus.filter(like="difference")),
    ]
    failed = tables["acceptance"].query("status == 'failed'")["rule"]
    return pd.concat(rows).assign(
        dependent=tables["dependence"]["p"].item() < 0.05,
        patchy=(tables["completeness"]["adjusted_p"] < 0.05).any(),
        changed=tables["changes"]["changed"].any(),
        wrong_sign="Expected directions" in set(failed),
        too_small="Enough records" in set(failed),
    )


def measured(found):
    """`width` is the median of the upper limit over the lower, and `bias` the mean relative error."""
    return found.assign(
        covered=found["truth"].between(found["lower"], found["upper"]),
        bias=found["estimate"] / found["truth"] - 1,
        width=found["upper"] / found["lower"],
    )


def summary(found):
    found = measured(found)
    cprs = found[found["figure"] == "cpr"]
    by_seed, by_car = (
        cprs.groupby("seed")[["covered", "bias"]].mean(),
        cprs.groupby("target")[["covered", "bias"]].mean(),
    )
    return {
        "covered": by_seed["covered"].mean(),
        "se": by_seed["covered"].sem(),
        "least": by_car["covered"].min(),
        "most": by_car["covered"].max(),
        "width": cprs["width"].median(),
        "bias": by_seed["bias"].mean(),
        "bias se": by_seed["bias"].sem(),
        "worst bias": by_car["bias"].abs().max(),
        **found[found["figure"] != "cpr"].groupby("figure", sort=False)["covered"].mean(),
        **found[["dependent", "patchy", "changed", "wrong_sign", "too_small"]].mean(),
    }


if __name__ == "__main__":
    count = count_asked(100)
    for place, cell in enumerate(sys.argv[2:] or CELLS):
        row = pd.DataFrame([summary(over_seeds(trial, count, cell))], [f"{cell:18}"]).round(3)
        print(row.to_string(header=not place), flush=True)
