"""How often the 95% limits of a fleet's mean CPR cover the truth, which `refit_simulator` computes."""

from unittest import mock

import numpy as np
import pandas as pd

import tankfit
from tests.benchmarks import refit_simulator as simulator
from tests.benchmarks.studies import count_asked, over_seeds

CLUSTERED = simulator.World(effect=1)
_CARS = simulator.extract(simulator.World(records=400), np.random.default_rng(10**6))
FLEET = _CARS.loc[:, "car_class":"capacity"].drop(columns=["accident_id", "accident_date", "track_type"])


def judged(model, world):
    with mock.patch(
        "tankfit.cpr.predict.request.tables._DRAWS", 10
    ):  # For `comparison`, which is not judged.
        tables = tankfit.release_probability(FLEET, by="car_class", model=model, jobs=1).tables()
    fleet, cars = tables["fleet"].set_index("group"), tables["cpr"]
    truth = pd.Series(simulator.true_chances(FLEET, world))
    truth = pd.concat([pd.Series({"all": truth.mean()}), truth.groupby(FLEET["car_class"]).mean()])
    # What taking the cars' errors as independent would give.
    naive = np.sqrt((((cars["upper"] - cars["lower"]) / 2) ** 2).sum()) / len(cars)
    found = pd.DataFrame({"covered": truth.between(fleet["lower"][truth.index], fleet["upper"][truth.index])})
    found.loc["all, if independent"] = abs(fleet["cpr"]["all"] - truth["all"]) <= naive
    return found.reset_index(names="group")


def like_the_published(seed):
    """A model whose coefficients err as TWP-17's covariance says that they do."""
    rng, model = np.random.default_rng(seed), tankfit.load_model()
    moved = {
        name: own.model_validate(
            dict(own) | {"coefficients": list(rng.multivariate_normal(own.params, own.cov))}
        )
        for name, own in model.components.items()
    }
    return judged(model.model_copy(update={"components": moved}), simulator.World())


def refitted(seed):
    extract = simulator.extract(CLUSTERED, np.random.default_rng(seed))
    return judged(tankfit.refit(extract, repeats=0, jobs=1), CLUSTERED)


if __name__ == "__main__":
    for trial, count in ((like_the_published, 5 * count_asked(100)), (refitted, count_asked(100))):
        found = over_seeds(trial, count).groupby("group", sort=False)["covered"].mean()
        print(f"{trial.__name__}, {count} models: {found.map('{:.1%}'.format).to_dict()}", flush=True)
