"""A derailed car's CPR when the derailment model sets the size of the pile-up, at each speed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS
from tankfit.derailment.model import DerailmentModel
from tankfit.derailment.recipe import Cars, DerailmentRecipe
from tankfit.derailment.trains.extrapolation import extrapolation
from tankfit.derailment.trains.pileups import Design, Scorer
from tankfit.derailment.trains.scenario import cautions
from tankfit.derailment.trains.setup import Setup
from tankfit.derailment.trains.speeds import straight
from tankfit.derailment.trains.uncertainty import draw, knots_for
from tankfit.risk.recipe import RiskRecipe

#: Severity goes with the log of the speed. At this one a single vehicle derails.
_SLOWEST = 0.01


@dataclass(frozen=True)
class Pileups:
    """Each array has a column per speed."""

    #: The CPR, and under it its draws.
    cprs: np.ndarray
    #: The mean size of the pile-up that a derailed car finds itself in.
    cars_derailed: np.ndarray
    #: The variables beyond the CPR model's data, and the share of the CPR that comes from there.
    outside: np.ndarray
    extrapolated: np.ndarray
    notes: list[str]
    #: The parts of the derailment model whose uncertainty the draws hold.
    parts: list[str]


def in_pileups(
    car: pd.Series, speeds: np.ndarray, plan: RiskRecipe, model: CprModel, fitted: DerailmentModel, seed: int
) -> Pileups:
    """The car stands anywhere in the train, so it is in a large pile-up more often than a derailment is one."""
    own = plan.pileup.model_dump(exclude={"derailments"})
    case = DerailmentRecipe.load().changed("pileup: ", **own, cars=[Cars(car=car["design"], count=1)])
    columns = {name: value for name, value in plan.conditions.items() if name not in ACCIDENT_COLUMNS}
    design = Design.of(columns | car.dropna().to_dict(), top=car["top_fittings_factor"])
    speeds, which = np.unique(np.maximum(speeds, _SLOWEST), return_inverse=True)
    evenly = np.full(len(speeds), 1 / len(speeds))
    setup = Setup(case.train, case.method, fitted, [design], [car["capacity"]], speeds, evenly)
    scorer = Scorer(model, plan.interval.draws, seed)
    expected = setup.expected(scorer)
    derailed = expected.nodes.at(speeds, expected.derailed[:, 0])
    cpr = expected.nodes.at(speeds, expected.releases.sum(axis=1)) / derailed.sum(axis=1)
    draws, beyond = draw(setup, scorer, knots_for(speeds)), extrapolation(setup, scorer, expected)
    moved = (draws.releases / draws.derailed) @ straight(speeds, draws.knots).T
    return Pileups(
        np.vstack([cpr, np.minimum(cpr * moved, 1)])[:, which],
        (derailed @ np.arange(setup.longest + 1) / derailed.sum(axis=1))[which],
        beyond.names[which],
        beyond.share[which],
        [*scorer.notes(design), *cautions(setup)],
        draws.parts,
    )
