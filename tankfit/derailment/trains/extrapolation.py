"""How much of a train's result rests on CPRs beyond the model's data, and the result with those held at the edge."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS
from tankfit.derailment.trains.pileups import Design, Scorer
from tankfit.derailment.trains.setup import Expected, Setup

#: With more distinct speeds than this, each is judged at the middle of its whole mph.
_MOST_SPEEDS = 100


@dataclass(frozen=True)
class Extrapolation:
    """Each array has an item for each of a setup's speeds."""

    #: The share of the releases that come from pile-ups in which some CPR is beyond the data.
    share: np.ndarray
    #: The same for each variable. One pile-up may be beyond the data in several.
    by_variable: dict[str, np.ndarray]
    #: The variables that are beyond it in some pile-up, as text.
    names: np.ndarray
    #: The releases with every variable held at the edge of the data, over the releases.
    at_edge: np.ndarray


def extrapolation(setup: Setup, scorer: Scorer, expected: Expected) -> Extrapolation:
    speeds, which = setup.speeds, np.arange(len(setup.speeds))
    if len(speeds) > _MOST_SPEEDS:
        speeds, which = np.unique(np.ceil(speeds) - 0.5, return_inverse=True)
        speeds = np.clip(speeds, *setup.speeds[[0, -1]])
    releases = expected.nodes.at(speeds, expected.releases)
    flags: dict[str, np.ndarray] = {}
    for design in setup.designs:
        for name, raised in scorer.outside(design, speeds, setup.longest).items():
            flags[name] = flags.get(name, raised) | raised
    outside = np.any([np.zeros(releases.shape, bool), *flags.values()], axis=0)
    held = releases
    if flags:
        derailed = expected.nodes.at(speeds, expected.derailed)
        means = np.stack([_at_edge(setup, scorer, design, speeds) for design in setup.designs], axis=1)
        held = np.where(outside, (derailed * means).sum(axis=1), releases)
    total = np.maximum(releases.sum(axis=1), 1e-300)
    names = [
        ", ".join(name for name in sorted(flags) if flags[name][row].any()) for row in range(len(speeds))
    ]
    return Extrapolation(
        ((releases * outside).sum(axis=1) / total)[which],
        {name: ((releases * flags[name]).sum(axis=1) / total)[which] for name in sorted(flags)},
        np.array(names, dtype=object)[which],
        (held.sum(axis=1) / total)[which],
    )


def _at_edge(setup: Setup, scorer: Scorer, design: Design, speeds: np.ndarray) -> np.ndarray:
    """``[speed, size]``: the mean CPR in the nearest pile-up inside the data.

    The car's own numbers and the speed are held first. Then the size is, which also brings back any product of
    speed and size. Holding a product alone would describe no accident.
    """
    columns = {name: _held(scorer.model, name, value, design) for name, value in design.columns}
    speeds = np.array([_held(scorer.model, "train_speed", speed, design) for speed in speeds])
    design, sizes = design.with_columns(columns), np.arange(setup.longest + 1)
    speeds, which = np.unique(speeds, return_inverse=True)
    inside = np.tile(sizes > 0, (len(speeds), 1))
    for name, raised in scorer.outside(design, speeds, setup.longest).items():
        if set(source_columns(re.findall(r"[^\W\d]\w*", name))) & set(ACCIDENT_COLUMNS):
            inside &= ~raised
    inside |= ~inside.any(axis=1, keepdims=True)
    nearest = np.array(
        [np.flatnonzero(row)[np.abs(sizes[row] - sizes[:, None]).argmin(axis=1)] for row in inside]
    )
    means = scorer.means(design, speeds, setup.longest, setup.method.cpr_position == "worst")
    return np.take_along_axis(means, nearest, axis=1)[which]


def _held(model: CprModel, name: str, value: Any, design: Design) -> Any:
    """A value moved into the range of every component that the design has."""
    for component, own in model.components.items():
        if name in own.ranges and (component != "bottom" or dict(design.columns)["bottom_fittings"]):
            value = min(max(value, own.ranges[name][0]), own.ranges[name][1])
    return value
