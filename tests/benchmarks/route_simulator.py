"""Trains that derail along a route, from the papers' equations alone. Nothing here is imported from tankfit.

`coefficients` is ``{component: {term: value}}``. A consist is a list with a car's name, or None, for each vehicle.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

PUBLISHED = Path(__file__).parents[2] / "tankfit" / "published" / "twp17"
_BOTH = {"inside_diameter": 119, "derailment": 1}
#: TWP-17's Table 2, as the terms of its equations. One that is absent is 0.
CARS = {
    "DOT-111": _BOTH | {"shell_thickness": 0.4375, "head_thickness": 0.4375, "shell_steel[A516]": 1},
    "DOT-117J": _BOTH
    | {"shell_thickness": 0.5625, "head_thickness": 0.5625, "jacket": 1}
    | {"head_protection[full]": 1, "top_fittings_protection": 1},
}


@dataclass(frozen=True)
class Derailing:
    """The point of derailment's beta and severity's negative binomial. By default, those of the 2014 paper."""

    shapes: tuple = (0.5519, 0.8576)
    logit: tuple = (1.2153, -1.2064, 0.0039, -0.3124)
    size: float = 1

    def vehicles(self, speed, residual, loaded=1):
        """The distribution of the vehicles derailed, before it is cut off at the train's end."""
        a, b, c, d = self.logit
        z = a + b * np.log(speed) + c * np.log(residual) + d * loaded
        return stats.nbinom(self.size, 1 / (1 + np.exp(-z)), loc=1)

    def sample(self, rng, speed, length, loaded=1):
        """The first vehicle derailed, from 1, and how many derail."""
        first = np.maximum(np.ceil(rng.beta(*self.shapes, len(speed)) * length), 1).astype(int)
        residual = length - first + 1
        count = self.vehicles(speed, residual, loaded)
        return first, count.ppf(rng.random(len(speed)) * count.cdf(residual)).astype(int)

    def every(self, speed, length):
        """Every first vehicle and count, with its probability."""
        first, last = (np.array(side) + 1 for side in np.triu_indices(length))
        count, beta = self.vehicles(speed, length - first + 1), stats.beta(*self.shapes)
        chance = (beta.cdf(first / length) - beta.cdf((first - 1) / length)) * count.pmf(last - first + 1)
        return first, last - first + 1, chance / count.cdf(length - first + 1)


def published_coefficients():
    rows = pd.read_csv(PUBLISHED / "coefficients.csv", comment="#")
    return {
        name: dict(zip(own["term"], own["estimate"], strict=True)) for name, own in rows.groupby("component")
    }


def component_cprs(coefficients, car, speed, size, place):
    values = CARS[car] | {"Intercept": 1, "train_speed": speed, "cars_derailed": size}
    values["impact_speed"] = speed * (size - place + 2) / (size + 1)
    values["impact_opportunity"] = np.where(
        size == 1, 1, np.minimum(8, 1 + np.minimum(place, size - place + 1))
    )
    found = {}
    for component, terms in coefficients.items():
        logit = 0
        for term, product in terms.items():
            for factor in term.split(":"):
                name, _, power = factor.partition("^")
                product = product * values.get(name, 0) ** int(power or 1)
            logit = logit + product
        found[component] = 1 / (1 + np.exp(-logit))
    return found


def outcomes(coefficients, shares, consist, engines, speed, first, count):
    """For each derailment and vehicle: whether a tank car derails, its CPR, and its mean share lost.

    `shares` is the mean share of capacity lost, by source. `consist` may have a row for each derailment.
    """
    consist = np.broadcast_to(consist, (len(first), np.shape(consist)[-1]))
    position = np.arange(1, consist.shape[1] + 1)
    off = (first[:, None] <= position) & (position < (first + count)[:, None]) & (position > engines)
    size, place, cpr, lost = off.sum(axis=1), off.cumsum(axis=1), np.zeros(off.shape), np.zeros(off.shape)
    for car in CARS:
        rows, columns = own = np.nonzero(off & (consist == car))
        each = component_cprs(
            coefficients, car, np.broadcast_to(speed, len(first))[rows], size[rows], place[rows, columns]
        )
        safe = np.prod([1 - chance for chance in each.values()], axis=0)
        alone = {name: chance * safe / (1 - chance) for name, chance in each.items()}
        alone["multiple"] = 1 - safe - sum(alone.values())
        cpr[own], lost[own] = 1 - safe, sum(chance * shares.get(name, 0) for name, chance in alone.items())
    return cpr > 0, cpr, lost


def exactly(coefficients, shares, consist, engines, speed, derailing):
    """In one derailment: the mean tank cars derailed and share lost, and the distribution of releases."""
    first, count, chance = derailing.every(speed, len(consist))
    derailed, cpr, lost = outcomes(coefficients, shares, consist, engines, speed, first, count)
    releases = np.zeros((len(first), len(consist) + 1))
    releases[:, 0] = 1
    for own in cpr.T[..., None]:
        releases = releases * (1 - own) + np.roll(releases, 1, axis=1) * own
    return chance @ derailed.sum(axis=1), chance @ lost.sum(axis=1), chance @ releases


def accident_reports(rng, trains, derailing):
    """Invented reports, under the names of FRA's fields. The locomotives are counted as loaded cars."""
    length, speed, loaded = (
        rng.integers(30, 131, trains),
        rng.integers(5, 61, trains),
        rng.random(trains) < 0.7,
    )
    first, count = derailing.sample(rng, speed, length, loaded)
    kinds = ["HEADEND", "MIDMAN", "MIDREM", "RMAN", "RREM", "LOADP", "EMPTYF", "EMPTYP", "CABOOSE"]
    return pd.DataFrame(
        {f"{kind}{end}": 0 for kind in kinds for end in (1, 2)}
        | {"synthetic": "yes", "RAILROAD": "SYN", "INCDTNO": np.arange(trains) + 1, "YEAR4": 2010, "MONTH": 1}
        | {"JOINTCD": "1", "TYPE": "01", "TYPEQ": "1", "TYPTRK": "1", "CAUSE": "M599", "TRNSPD": speed}
        | {"POSITON1": first, "LOADED1": np.where(loaded, "Y", "N"), "LOADF1": length, "LOADF2": count}
    )
