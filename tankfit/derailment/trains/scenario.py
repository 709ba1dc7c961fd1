"""One train under one method: Liu, Saat and Barkan's (2014) equation 1, summed over the derailed block."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from tankfit.derailment.model import PUBLISHED, DerailmentModel
from tankfit.derailment.recipe import Method, Train
from tankfit.derailment.trains.pileups import Design, Pileups
from tankfit.derailment.trains.setup import Setup
from tankfit.stats.counts import blocks as sums
from tankfit.stats.counts.block_mixtures import fixed_events, hypergeometric, random_events
from tankfit.stats.counts.dependent_sums import independent_sum

Tables = dict[str, pd.DataFrame]
_INDEPENDENT = (
    "Cars in fixed positions are taken to derail independently, as in the paper. The mean is right, but the "
    'probabilities are not, since cars derail as a block. For the exact ones set derailing to "block".'
)


def solve(
    train: Train, method: Method, fitted: DerailmentModel, scored: Callable[[str, float, int], Pileups]
) -> tuple[Tables, list[str]]:
    """The tables and warnings at the train's own speed, for CPRs that `scored` gives by design, speed and length."""
    names = [Design.of({"car": cars.car}) for cars in train.cars]
    setup = Setup(train, method, fitted, names, [np.nan] * len(names), np.array([train.speed]), np.ones(1))
    designs = [scored(design.name, train.speed, setup.longest) for design in setup.designs]
    chances = np.zeros((1, len(designs), *setup.within.shape))
    for size in range(setup.longest + 1):
        chances[0, :, size, :size] = [own.chances(size, method.cpr_position) for own in designs]
    exposed = np.array([setup.exposure(setup.blocks(setup.speeds)[0], row) for row in setup.standing])
    releases = (exposed * chances[0]).sum(axis=(0, 2))
    outside = [set().union(*names) for names in zip(*(own.outside for own in designs), strict=True)]
    share = float(releases @ [bool(names) for names in outside] / max(releases.sum(), 1e-300))
    tables = derailment_tables(setup, chances, share, ", ".join(sorted(set().union(*outside))))
    return tables, list(dict.fromkeys([*cautions(setup), *(note for own in designs for note in own.notes)]))


def cautions(setup: Setup) -> list[str]:
    """Why the derailment model or the method may not suit the train, at its lowest or highest speed."""
    ends = [setup.train.model_copy(update={"speed": speed}) for speed in setup.speeds[[0, -1]]]
    notes = [note for train in ends for note in setup.fitted.cautions(train, setup.method)]
    return list(dict.fromkeys(notes)) + [_INDEPENDENT] * setup.independent


def derailment_tables(setup: Setup, chances: np.ndarray, extrapolated: float, beyond: str) -> Tables:
    """What follows one derailment. `chances` has each design's table of CPRs at each speed of the setup's rule."""
    train, method, fitted = setup.train, setup.method, setup.fitted
    derailed, released = distributions(setup, chances)
    standing = np.full(train.length, None)
    if setup.fixed is not None:
        standing[setup.fixed[0] - 1] = [train.cars[group].car for group in setup.fixed[1]]
    number, own = np.arange(len(released)), fitted.cause(train.cause)
    fleet = Counter(cars.car for cars in train.cars for _ in range(cars.number))
    summary = {
        "mean": number @ released,
        "none": released[0],
        "one": released[1],
        "multiple": released[2:].sum(),
        "five_or_more": released[5:].sum(),
        "mean_derailed": number @ derailed,
        "mean_vehicles": setup.profile.sum(),
        "extrapolated": extrapolated,
        "speed": setup.speeds @ setup.weights,
        "length": train.length,
        "locomotives": train.locomotives,
        "cars": ", ".join(f"{count} {car}" for car, count in fleet.items()),
        "placement": "random" if setup.fixed is None else train.placement,
        "cause": train.cause,
        "first_car_loaded": train.first_car_loaded,
        "derailments": fitted.origin.name,
        "pod": PUBLISHED if PUBLISHED in own.pod else method.pod,
        "severity": PUBLISHED if PUBLISHED in own.severity else method.severity,
        "cpr_position": method.cpr_position,
        "derailing": "independent" if setup.independent else "block",
        "alpha": setup.alpha,
        "extrapolated_in": beyond,
    }
    return {
        "scenarios": pd.DataFrame([summary]),
        "distribution": _distribution("releases", released),
        "derailed": _distribution("derailed", derailed),
        "profile": pd.DataFrame(
            {"position": np.arange(1, train.length + 1), "probability": setup.profile, "car": standing}
        ),
    }


def distributions(setup: Setup, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distributions of tank cars derailed and releasing."""
    speeds, weights = setup.rule
    blocks = setup.blocks(speeds)
    if len(speeds) == 1 or setup.alpha or setup.independent:
        each = [_at_one_speed(setup, *pair) for pair in zip(blocks, chances, strict=True)]
        derailed, released = np.tensordot(weights, each, 1)
        return derailed, released
    blocks, tanks = blocks * weights[:, None, None], setup.counts.sum()
    if setup.fixed is None:
        derailed = blocks.sum(axis=(0, 1)) @ hypergeometric(setup.longest, tanks)
        return derailed, random_events(blocks, chances, setup.counts)
    derailed = np.bincount(setup.covered.ravel(), blocks.sum(axis=0).ravel(), tanks + 1)
    return derailed, fixed_events(blocks, chances, setup.places, setup.kinds)


def _at_one_speed(setup: Setup, blocks: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chances = [table[:, size, :size] for size in range(len(blocks) + 1)]
    if setup.fixed is None:
        return sums.random_placement(blocks, chances, setup.counts, setup.alpha)
    if not setup.independent:
        return sums.fixed_placement(blocks, chances, setup.places, setup.kinds, setup.alpha)
    each = sums.event_chances(blocks, chances, setup.places, setup.kinds)
    return independent_sum(sums.coverage(blocks)[setup.places]), independent_sum(each.sum(axis=0))


def _distribution(name: str, probability: np.ndarray) -> pd.DataFrame:
    at_least = np.minimum(np.cumsum(probability[::-1])[::-1], 1)
    return pd.DataFrame({name: np.arange(len(probability)), "probability": probability, "at_least": at_least})
