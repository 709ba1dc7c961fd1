"""The mix of lading groups behind a model, and what to allow for when records do not give their groups."""

from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import CprModel, load_model, published_lading_groups
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.features import source_columns
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS

_NOT_OF_THE_CAR = {*ACCIDENT_COLUMNS, "track_type", "accident_type", "accident_date", "lading_group"}
#: Up to this share of a lettered column may be other text, such as slips of the keyboard.
_SLIPS = 0.05


@dataclass(frozen=True, eq=False)
class LadingMix:
    """A component's lading groups, reference first. A group with no term is part of the reference."""

    #: Each group's share of the records that the model was fitted on. TWP-17's are good to about a tenth.
    shares: pd.Series
    #: What each group adds to the logit.
    effects: pd.Series

    @property
    def odds_ratio(self) -> float:
        """The mix's odds of a rare release, over the reference group's."""
        return float(self.shares @ np.exp(self.effects))

    def averaged(self, logits: np.ndarray) -> np.ndarray:
        """The chance of a release over the mix, for cars with these logits in the reference group."""
        pairs = zip(self.shares, self.effects, strict=True)
        return np.sum([share * expit(logits + effect) for share, effect in pairs], axis=0)


@dataclass(frozen=True, eq=False)
class UnknownMix:
    """How far the logits of records with no known lading group may lie from the reference group's."""

    #: Which records these are. The others have 0 below.
    rows: np.ndarray
    #: The change in each logit under the model's own mix.
    offset: np.ndarray
    #: Changes that go with the car's design, a column each, to take independent standard normal weights.
    by_design: np.ndarray
    #: The standard error of the mix's log odds ratio, from that of the groups' coefficients.
    se: float


def lading_mix(model: CprModel, name: str) -> LadingMix:
    """The mix in a component's own records: TWP-17's, for it and for any update of it.

    The inverse of a fit's covariance is X′WX, so a group's diagonal entry is its sum of p(1 − p) and the
    intercept's is the total. Dividing each sum by the group's odds ratio leaves its share of the records.

    >>> [round(lading_mix(load_model(), name).odds_ratio, 1) for name in ("shell", "head", "top", "bottom")]
    [0.8, 1.0, 1.0, 2.5]
    """
    own, fitted = model.component(name), _fitted(model, name)
    places = _group_places(fitted)
    groups = [fitted.levels.get("lading_group", ["A"])[0], *places]
    information = np.diag(_inverse(fitted.plain_cov))
    sums = information[list(places.values())]
    sums = np.r_[max(information[0] - sums.sum(), 0), sums]
    sizes = sums / np.exp(np.r_[0, fitted.params[list(places.values())]])
    effects = np.r_[0, own.params[[_group_places(own)[group] for group in places]]]
    return LadingMix(pd.Series(sizes / sizes.sum(), groups), pd.Series(effects, groups))


def unknown_groups(records: pd.DataFrame, own: ComponentModel) -> np.ndarray:
    """Which records must be scored without their lading group.

    That is all of them if the column is absent or holds other names than the model's, even where some of those
    coincide. Otherwise it is the blank ones if they are most; fewer are left out, like any incomplete record.
    """
    if not _group_places(own):
        return np.zeros(len(records), bool)
    column = records.get("lading_group", pd.Series(np.nan, records.index))
    if column.isna().all() or _other_names(column.dropna(), own.levels["lading_group"]):
        return np.ones(len(records), bool)
    return column.isna().to_numpy() & (column.isna().mean() > 0.5)


def unknown_mix(model: CprModel, name: str, X: np.ndarray, rows: np.ndarray) -> UnknownMix:
    """The allowance for some `rows` of the design matrix `X`, which has them in the reference group."""
    own, mix = model.component(name), lading_mix(model, name)
    logits = (X @ own.params).clip(-25, 25)
    places = [_group_places(own)[group] for group in mix.shares.index[1:]]
    slopes = (mix.shares * np.exp(mix.effects)).to_numpy()[1:] / mix.odds_ratio
    se = float(np.sqrt(slopes @ own.cov[np.ix_(places, places)] @ slopes))
    by_design = _by_design(_fitted(model, name), own, X)
    # Centred, so that it moves one design against another and leaves the overall level to `offset`.
    by_design -= np.average(by_design, axis=0, weights=rows * expit(logits) * expit(-logits))
    return UnknownMix(rows, (logit(mix.averaged(logits)) - logits) * rows, by_design * rows[:, None], se)


def _by_design(fitted: ComponentModel, own: ComponentModel, X: np.ndarray) -> np.ndarray:
    """Ladings go with car designs, so a mix can pass for the effect of a jacket or a diameter.

    X′WX gives the regression of the lading's effect on the car's terms in the model's own records. Each
    direction among those terms is allowed as much variance as that regression explains.
    """
    groups = list(_group_places(fitted).values())
    car = [
        place
        for place, term in enumerate(fitted.terms)
        if place and not _NOT_OF_THE_CAR & set(source_columns(terms.variables([term])))
    ]
    information = _inverse(fitted.plain_cov)
    means = information[0] / information[0, 0]
    moments = information / information[0, 0] - np.outer(means, means)
    whitener = np.linalg.inv(np.linalg.cholesky(moments[np.ix_(car, car)]))
    explained = np.linalg.norm(whitener @ moments[np.ix_(car, groups)] @ fitted.params[groups])
    columns = X[:, [own.terms.index(fitted.terms[place]) for place in car]]
    return explained * columns @ whitener.T


def _fitted(model: CprModel, name: str) -> ComponentModel:
    """The fit whose covariance tells of its records. An update's covariance is no longer X′WX."""
    own = model.component(name)
    if model.method == "update" and "source" in model.lineage[-1]:
        original = load_model().component(name)
        return original if set(original.terms) <= set(own.terms) else own
    return own


def _inverse(covariance: np.ndarray) -> np.ndarray:
    scales = np.outer(*[np.sqrt(np.diag(covariance))] * 2)
    return np.linalg.inv(covariance / scales + 1e-12 * np.eye(len(scales))) / scales


def _group_places(own: ComponentModel) -> dict[str, int]:
    named = {level: f"lading_group[{level}]" for level in own.levels.get("lading_group", [])}
    return {level: own.terms.index(term) for level, term in named.items() if term in own.terms}


def _other_names(values: pd.Series, levels: list[str]) -> bool:
    strays = ~values.isin(levels)
    if strays.mean() > 0.5 or levels != published_lading_groups():
        return bool(strays.mean() > 0.5)
    # TWP-17's letters run from A to T, and some have no term. A, B, C and so on, stopping short, are a user's.
    letters, found = ascii_uppercase[: ascii_uppercase.index(levels[-1]) + 1], sorted(values.unique())
    counted_off = strays.any() and len(found) < len(letters) and found == list(letters[: len(found)])
    return bool(counted_off or (~values.isin(list(letters))).mean() > _SLIPS)
