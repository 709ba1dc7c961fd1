"""The limits of `train`, from its coarse sum, beside those from the whole sum under the same draws."""

import warnings

import numpy as np

import tankfit
from tankfit.derailment.model import load_derailments
from tankfit.derailment.recipe import DerailmentRecipe, Interval
from tankfit.derailment.trains.consist import described
from tankfit.derailment.trains.pileups import Scorer
from tankfit.derailment.trains.scenario import distributions
from tankfit.derailment.trains.setup import Setup

DRAWS, RARE = 120, 1e-4
TRAINS = {
    "100 DOT-111": [{"car": "DOT-111", "count": 100}],
    "20 of each design at random": [{"car": "DOT-111", "count": 20}, {"car": "DOT-117J", "count": 20}],
    "60 DOT-111, then 40 DOT-117J": [
        {"car": "DOT-111", "positions": "4-63"},
        {"car": "DOT-117J", "positions": "64-103"},
    ],
    "8 DOT-111, then 12 DOT-117J": [
        {"car": "DOT-111", "positions": "4-11"},
        {"car": "DOT-117J", "positions": "12-23"},
    ],
}


def whole_sums(case, model):
    """The distribution of releases in each draw."""
    speeds = np.array([case.train.speed])
    setup = Setup(
        case.train, case.method, load_derailments(), *described(case, model, 1)[:2], speeds, np.ones(1)
    )
    size, place = np.tril_indices(setup.longest)
    chances = np.zeros((DRAWS, 1, len(setup.designs), *setup.within.shape))
    for kind, design in enumerate(setup.designs):
        scores = Scorer(model).scores(design, speeds, size + 1, place + 1)
        chances[:, 0, kind, size + 1, place] = scores.cpr_draws(DRAWS, 0)
    return np.array([distributions(setup, own)[1] for own in chances])


def errors(case, drawn):
    """The largest relative error of the mean's limits, of a chance's above 1%, and of a rarer one's upper limit."""
    tables = tankfit.train_releases(recipe=case, scenarios=False).tables()
    mean = np.quantile(drawn @ np.arange(drawn.shape[1]), [0.025, 0.975])
    tail = np.quantile(np.cumsum(drawn[:, ::-1], axis=1)[:, ::-1], [0.025, 0.975], axis=0).T
    off = np.abs(tables["distribution"][["at_least_lower", "at_least_upper"]].to_numpy() / tail - 1)
    chance = tables["distribution"]["at_least"]
    of_mean = np.abs(tables["scenarios"].loc[0, ["lower", "upper"]] / mean - 1).max()
    return of_mean, off[chance > 0.01].max(), off[chance > RARE, 1].max()


def cases():
    recipe = DerailmentRecipe.load().model_copy(update={"interval": Interval(level=0.95, draws=DRAWS)})
    found = {name: recipe.changed(cars=cars, length=103, speed=45) for name, cars in TRAINS.items()}
    return found | {
        "10 DOT-111 in 40, with dependence": recipe.changed(
            cars=[{"car": "DOT-111", "count": 10}], length=40, dependence="fitted"
        )
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(f"The largest error of a limit: of the mean; of a chance above 1%; the upper one, above {RARE:.2%}")
    for name, case in cases().items():
        print(
            "{}: {:.1%}; {:.1%}; {:.0%}".format(name, *errors(case, whole_sums(case, tankfit.load_model())))
        )
