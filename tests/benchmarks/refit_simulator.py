"""Invented extracts with a known truth, for the coverage studies. It imports nothing from tankfit.

The truth is TWP-17's printed coefficients, and a normal logit effect that an accident's cars and components share.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit

PARTS = ("shell", "head", "top", "bottom")
_DESIGN = ["car_class", "shell_thickness", "inside_diameter", "jacket", "head_shield"]
_DESIGN += ["top_fittings_protection", "bottom_fittings"]
#: A weight, then `_DESIGN`.
_FLEET = [
    (26, "111", 0.4375, 117, 0, "none", 0, 1),
    (36, "111", 0.4375, 112, 1, "none", 0, 1),
    (4, "111", 0.5, 110, 0, "none", 0, 0),
    (7, "111", 0.5625, 104, 0, "none", 1, 1),
    (3, "111", 0.5, 117, 0, "half", 1, 1),
    (3, "111", 0.4375, 116, 1, "full", 1, 1),
    (3, "117", 0.5625, 118, 1, "full", 1, 1),
    (8, "112", 0.625, 117, 1, "full", 1, 0),
    (5, "112", 0.625, 117, 1, "half", 1, 0),
    (5, "105", 0.779, 102, 1, "none", 1, 0),
]
#: The user's own names for ladings, each with the letter whose effects it has and its share.
LADINGS = {
    "ethanol": ("A", 0.34),
    "crude oil": ("E", 0.2),
    "caustic": ("D", 0.14),
    "asphalt": ("F", 0.12),
    "sulfur": ("G", 0.08),
    "acid": ("K", 0.06),
    "solvent": ("L", 0.03),
    "oil": ("J", 0.03),
}
#: The cars whose CPRs are judged, as in TWP-17's Table 2.
CARS = pd.DataFrame(
    [
        ("DOT-111", "111", 0.4375, 119, 0, "none", 0, 1, "A516"),
        ("CPC-1232", "111", 0.5, 119, 0, "half", 1, 1, "TC128B"),
        ("DOT-117J", "117", 0.5625, 119, 1, "full", 1, 1, "TC128B"),
        ("112J340W", "112", 0.625, 118.75, 1, "full", 1, 0, "TC128B"),
    ],
    columns=["car", *_DESIGN, "shell_steel"],
).assign(head_thickness=lambda cars: cars["shell_thickness"], heater_coils=0, accident_type="derailment")
TARGETS = pd.concat(
    [CARS.assign(train_speed=speed, cars_derailed=11, position=6) for speed in (26, 50)], ignore_index=True
)


@dataclass(frozen=True)
class World:
    records: int = 7500
    #: The SD of the accident effect.
    effect: float = 0
    #: What steel other than TC128B adds to the shell's logit. TWP-17 has no such term.
    steel: float = 0
    own_ladings: bool = False
    #: Whether speed and accident type are unknown in half of the accidents that had no release.
    patchy: bool = False
    #: Added to every logit.
    shift: float = 0
    years: tuple[int, int] = (1980, 2024)


@cache
def _coefficients():
    path = Path(__file__).parents[2] / "tankfit" / "published" / "twp17" / "coefficients.csv"
    return pd.read_csv(path, comment="#")[["component", "term", "estimate"]].to_numpy().tolist()


def _logits(cars, letters, world):
    size, place, speed = (cars[name].to_numpy(float) for name in ("cars_derailed", "position", "train_speed"))
    jacket, shield = cars["jacket"].to_numpy() == 1, cars["head_shield"].to_numpy()
    values = {name: cars[name].to_numpy() for name in cars} | {
        "Intercept": 1.0,
        "impact_speed": speed * (size - place + 2) / (size + 1),
        "impact_opportunity": np.where(size == 1, 1, np.minimum(8, 1 + np.minimum(place, size - place + 1))),
        "derailment": (cars["accident_type"] == "derailment").to_numpy(),
        "lading_group": letters,
        "head_protection": np.where(
            shield == "half",
            np.where(jacket, "half_jacketed", "half_bare"),
            np.where(shield == "full", "full", np.where(jacket, "jacket_only", "none")),
        ),
    }
    logits = {part: np.full(len(cars), float(world.shift)) for part in PARTS}
    for part, term, estimate in _coefficients():
        for piece in term.split(":"):
            name, _, level = piece.removesuffix("^2").removesuffix("]").partition("[")
            estimate = estimate * (values[name] == level if level else values[name] ** (1 + ("^" in piece)))
        logits[part] += estimate
    logits["shell"] += world.steel * (values["shell_steel"] != "TC128B")
    logits["bottom"][values["bottom_fittings"] == 0] = -np.inf
    return np.array(list(logits.values()))


def true_sources(cars, world):
    """Each car's chance of a release from each part alone and from several, over the accident effect and ladings."""
    nodes, weights = hermegauss(61)
    chances = np.zeros((5, len(cars)))
    for letter, share in LADINGS.values() if world.own_ladings else [("A", 1)]:
        odds = np.exp(_logits(cars, np.full(len(cars), letter), world) + world.effect * nodes[:, None, None])
        none = (1 / (1 + odds)).prod(axis=1, keepdims=True)
        several = 1 - none * (1 + odds.sum(axis=1, keepdims=True))
        chances += (
            share * np.tensordot(weights, np.concatenate([none * odds, several], axis=1), 1) / weights.sum()
        )
    return dict(zip([*PARTS, "several"], chances, strict=True))


def true_chances(cars, world):
    """Each car's CPR."""
    return sum(true_sources(cars, world).values())


def extract(world, rng):
    """Accidents with one to many damaged cars each, which tend to be of one design and lading."""
    count = world.records
    main = rng.random(count) < 0.7
    speed = np.where(main, 3 + 65 * rng.beta(2, 3.6, count), 1 + rng.gamma(3, 2, count)).round()
    size = np.minimum(1 + rng.negative_binomial(4, 4 / (7 + 0.38 * speed)), 60)
    damaged = 1 + rng.binomial(size - 1, rng.beta(0.3, 5, count))
    which = np.arange(count).repeat(damaged)[:count]
    first = 1 + np.floor(rng.random(count) * (size - damaged + 1))

    def picked(weights):
        own, shared = rng.choice(len(weights), (2, count), p=np.divide(weights, sum(weights)))
        return np.where(rng.random(count) < 0.6, shared[which], own)

    cars = pd.DataFrame([row[1:] for row in _FLEET], columns=_DESIGN).iloc[picked([row[0] for row in _FLEET])]
    cars = cars.reset_index(drop=True)
    year = rng.integers(world.years[0], world.years[1] + 1, count)[which]
    modern = (cars["car_class"] != "111") | (cars["head_shield"] != "none")
    cars = cars.assign(
        accident_id=which + 1,
        accident_date=pd.to_datetime(pd.DataFrame({"year": year, "month": 6, "day": 15})),
        year_built=np.maximum(1970, year - rng.integers(0, 30, count)),
        track_type=np.where(main, "main", "yard")[which],
        accident_type=np.where(rng.random(count) < 0.85, "derailment", "collision")[which],
        train_speed=speed[which],
        cars_derailed=size[which],
        position=first[which] + np.arange(count) - np.searchsorted(which, which),
        inside_diameter=np.minimum(120, cars["inside_diameter"] + rng.normal(0, 3.5, count)).round(1),
        head_thickness=cars["shell_thickness"] + rng.choice([0, 0, 0, 1 / 32, 1 / 16, 1 / 8], count),
        shell_steel=np.where(
            modern, "TC128B", rng.choice(["TC128B", "A515", "A516"], count, p=[0.2, 0.25, 0.55])
        ),
        heater_coils=(rng.random(count) < 0.6 * cars["jacket"] * (cars["car_class"] == "111")) * 1,
        capacity=(rng.uniform(18, 32, count).round(1) * 1000).round(),
    )
    letters = np.full(count, "A")
    if world.own_ladings:
        kind = picked([share for _, share in LADINGS.values()])
        letters = np.array([letter for letter, _ in LADINGS.values()])[kind]
        cars["lading_group"] = np.array(list(LADINGS))[kind]
    lost = rng.random((4, count)) < expit(
        _logits(cars, letters, world) + world.effect * rng.standard_normal(count)[which]
    )
    cars[[f"{part}_loss" for part in PARTS]] = lost.T * 1
    cars["gallons_lost"] = (cars["capacity"] * lost_shares(lost, rng)).round()
    if world.patchy:
        blank = ((np.bincount(which, lost.any(axis=0), count) == 0) & (rng.random(count) < 0.5))[which]
        cars.loc[blank, ["train_speed", "accident_type"]] = None
    return cars.assign(synthetic="yes")


#: The beta distribution of the share of capacity lost: by each component alone, and by several.
SHARES = {
    "shell": (0.9, 0.6),
    "head": (0.9, 0.7),
    "top": (0.2, 1.6),
    "bottom": (0.35, 0.9),
    "several": (1.2, 0.5),
}


def lost_shares(lost, rng):
    source = np.where(lost.sum(axis=0) > 1, 4, lost.argmax(axis=0))
    return rng.beta(*np.array(list(SHARES.values()))[source].T) * lost.any(axis=0)
