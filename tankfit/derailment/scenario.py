"""One train under one method: Liu, Saat and Barkan's (2014) equation 1, summed over the derailed block."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from tankfit.derailment.consist import Pileups, placed
from tankfit.derailment.model import PUBLISHED, DerailmentModel
from tankfit.derailment.recipe import Method, Train
from tankfit.errors import InputError
from tankfit.stats.counts import blocks as sums
from tankfit.stats.counts.dependent_sums import independent_sum

_INDEPENDENT = (
    "Cars in fixed positions are taken to derail independently, as in the paper. The mean is right, but the "
    'probabilities are not, since cars derail as a block. For the exact ones set derailing to "block".'
)


def solve(
    train: Train, method: Method, fitted: DerailmentModel, scored: Callable[[str, float, int], Pileups]
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The scenario's tables and warnings. `scored` gives a design's CPRs by speed and longest string."""
    whole = fitted.blocks(train, method)
    profile = sums.coverage(whole)
    fixed = placed(train, profile)
    blocks, alpha = _freight_blocks(whole, train.locomotives), _alpha(method, fitted)
    designs = [scored(cars.car, train.speed, len(blocks)) for cars in train.cars]
    chances = [
        np.array([own.chances(x, method.cpr_position) for own in designs]) for x in range(len(blocks) + 1)
    ]
    notes = [*fitted.cautions(train, method), *(note for own in designs for note in own.notes)]
    standing = np.full(train.length, None)
    independent = fixed is not None and method.derailing == "independent"
    if fixed is None:
        counts = np.array([cars.number for cars in train.cars])
        derailed, released = sums.random_placement(blocks, chances, counts, alpha)
        by_size = blocks.sum(axis=0) * [counts @ own.sum(axis=1) for own in chances]
    else:
        positions, groups = fixed
        places = positions - train.locomotives - 1
        standing[positions - 1] = [train.cars[group].car for group in groups]
        each = sums.event_chances(blocks, chances, places, groups)
        by_size = each.sum(axis=1)
        if not independent:
            derailed, released = sums.fixed_placement(blocks, chances, places, groups, alpha)
        elif alpha:
            raise InputError('dependence needs cars that derail together. Set derailing to "block".')
        else:
            derailed, released = independent_sum(profile[positions - 1]), independent_sum(each.sum(axis=0))
            notes.append(_INDEPENDENT)
    share, beyond = _extrapolation(designs, by_size)
    number, own = np.arange(len(released)), fitted.cause(train.cause)
    fleet = Counter(cars.car for cars in train.cars for _ in range(cars.number))
    summary = {
        "mean": number @ released,
        "none": released[0],
        "one": released[1],
        "multiple": released[2:].sum(),
        "five_or_more": released[5:].sum(),
        "mean_derailed": number @ derailed,
        "mean_vehicles": profile.sum(),
        "extrapolated": share,
        "speed": train.speed,
        "length": train.length,
        "locomotives": train.locomotives,
        "cars": ", ".join(f"{count} {car}" for car, count in fleet.items()),
        "placement": "random" if fixed is None else train.placement,
        "cause": train.cause,
        "first_car_loaded": train.first_car_loaded,
        "derailments": fitted.origin.name,
        "pod": PUBLISHED if PUBLISHED in own.pod else method.pod,
        "severity": PUBLISHED if PUBLISHED in own.severity else method.severity,
        "cpr_position": method.cpr_position,
        "derailing": "independent" if independent else "block",
        "alpha": alpha,
        "extrapolated_in": beyond,
    }
    tables = {
        "scenarios": pd.DataFrame([summary]),
        "distribution": _distribution("releases", released),
        "derailed": _distribution("derailed", derailed),
        "profile": pd.DataFrame(
            {"position": np.arange(1, train.length + 1), "probability": profile, "car": standing}
        ),
    }
    return tables, list(dict.fromkeys(notes))


def _freight_blocks(blocks: np.ndarray, locomotives: int) -> np.ndarray:
    """The same blocks without the locomotives, since a CPR's string is of freight cars."""
    freight = blocks[locomotives:, : len(blocks) - locomotives + 1].copy()
    for start in range(locomotives):
        ahead = locomotives - start
        freight[0, 0] += blocks[start, :ahead].sum()
        freight[0] += blocks[start, ahead : ahead + freight.shape[1]]
    return freight


def _alpha(method: Method, fitted: DerailmentModel) -> float:
    if method.dependence != "fitted":
        return 0.0 if method.dependence == "none" else float(method.dependence)
    if fitted.alpha is None or fitted.alpha < 0:
        found = "no α" if fitted.alpha is None else "a negative α, which a long train does not allow"
        raise InputError(
            f'dependence is "fitted", but {fitted.origin.name} has {found}. Give "none" or an α.'
        )
    return fitted.alpha


def _distribution(name: str, probability: np.ndarray) -> pd.DataFrame:
    at_least = np.minimum(np.cumsum(probability[::-1])[::-1], 1)
    return pd.DataFrame({name: np.arange(len(probability)), "probability": probability, "at_least": at_least})


def _extrapolation(designs: list[Pileups], releases: np.ndarray) -> tuple[float, str]:
    """The share of `releases`, given by size of pile-up, at sizes with an extrapolated CPR, and in what."""
    outside = [set().union(*names) for names in zip(*(own.outside for own in designs), strict=True)]
    share = float(releases @ [bool(names) for names in outside] / max(releases.sum(), 1e-300))
    return share, ", ".join(sorted(set().union(*outside)))
