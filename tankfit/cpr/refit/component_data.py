"""A component's terms on its records: the one route from an extract to a fit, for a refit and its bootstrap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tankfit import limits
from tankfit.cpr.model import terms
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.data_summary import data_ranges, levels_seen, levels_with_terms, typical_values
from tankfit.cpr.records.completeness import THIS_COMPONENT, Weights
from tankfit.cpr.records.extract import accident_codes
from tankfit.data.formulas.formula import parse_factor
from tankfit.errors import InputError, listing
from tankfit.regression import selection
from tankfit.regression.design import Column, Design
from tankfit.regression.fit import fit_with
from tankfit.regression.recipe import FitChoices, SelectionChoices
from tankfit.stats.logistic import coded
from tankfit.stats.logistic.firth import LogitFit, fit_logit
from tankfit.stats.logistic.inputs import Binomial, binomial
from tankfit.stats.logistic.rank import independent_columns

#: A candidate unknown in more than this share of the rows must earn the loss of them.
_GAPPY = 0.1
#: The group of the terms that `extended` keeps.
KEPT = "published"


@dataclass(frozen=True, eq=False)
class PoolFit:
    """A fit to some `rows` and columns (`places`) of a pool."""

    logit: LogitFit
    asked: list[int]
    places: list[int]
    rows: np.ndarray
    #: Why each column that was `asked` for and is not in `places` could not be estimated.
    dropped: list[str]


@dataclass(frozen=True, eq=False)
class Pool:
    """A row for each car whose outcome is known. `X` holds NaN where a variable is not.

    `group_of` gives each effect's group if the terms are candidates, and is None if they are fixed.
    A bootstrap passes `weights`: how many times each row is drawn. With `classes` of outcome, complete rows are
    also weighted to stand for the incomplete.
    """

    design: Design
    X: np.ndarray
    outcomes: np.ndarray
    accidents: np.ndarray
    group_of: Mapping[str, str] | None = None
    classes: np.ndarray | None = None

    @cached_property
    def kept(self) -> list[int]:
        """The places of the intercept, and of the columns that selection may not drop."""
        groups = self.group_of or {}
        return [0, *(p for p, column in enumerate(self.design.columns) if groups.get(column.effect) == KEPT)]

    @property
    def selects(self) -> bool:
        return self.group_of is not None and len(self.kept) < self.X.shape[1]

    @cached_property
    def _unknown(self) -> list[np.ndarray]:
        """The rows in which each column is unknown."""
        return [np.flatnonzero(np.isnan(self.X[:, p])).astype(np.int32) for p in range(self.X.shape[1])]

    def _known(self, places: Sequence[int]) -> np.ndarray:
        known = np.ones(len(self.X), bool)
        known[np.concatenate([self._unknown[place] for place in places])] = False
        return known

    @cached_property
    def gappy(self) -> np.ndarray:
        """Which columns are often unknown, in the rows that have the kept ones."""
        known = self._known(self.kept)
        return np.array([known[rows].sum() for rows in self._unknown]) > _GAPPY * known.sum()

    def inverse_chances(self, rows: np.ndarray, counts: np.ndarray | None = None) -> Weights | None:
        """The weights by which these rows stand for all, if the pool is weighted and they are not all."""
        if self.classes is None or len(rows) == (len(self.X) if counts is None else np.count_nonzero(counts)):
            return None
        return Weights.of(self.classes, np.bincount(rows, minlength=len(self.X)) > 0, counts)

    def _data(self, places: Sequence[int], weights: np.ndarray | None) -> tuple[Binomial, np.ndarray]:
        weights = np.ones(len(self.X)) if weights is None else weights
        rows = np.flatnonzero((weights > 0) & self._known(places))
        if not len(rows):
            raise InputError(f"No record has all of {listing(self.design.only(places).variables)} known.")
        names = [self.design.columns[place].name for place in places]
        data = binomial(
            coded.submatrix(self.X, rows, places), (self.outcomes * weights)[rows], weights[rows], names
        )
        if found := self.inverse_chances(rows, weights):
            trials = found.values[rows]
            data = replace(data, events=self.outcomes[rows] * trials, trials=trials)
        return data, rows

    def select(
        self, choices: SelectionChoices, seed: Any, weights: np.ndarray | None = None, **options: Any
    ) -> tuple[selection.Selection, list[int]]:
        """Select among the candidates, and give the places of the chosen columns.

        Selection needs rows with every candidate known. So a candidate that is often unknown is first tried
        on those, and unless it is chosen there it gives way, with its rows, to the others.
        """
        everything = list(range(self.X.shape[1]))
        gappy, offered = self.gappy, everything
        if gappy.any() and not gappy[1:].all():
            criterion = "aic" if choices.criterion == "cv" else choices.criterion
            trial = choices.model_copy(update={"repeats": 0, "criterion": criterion})
            first = self._select(everything, trial, seed, weights, **options | {"choice_only": True})
            kept = {*first.places, *(p for p in everything[1:] if first.groups[p - 1] in choices.always)}
            offered = [place for place in everything if not gappy[place] or place in kept]
            if offered == everything and trial == choices and options.get("choice_only"):
                return first, first.places
        chosen = self._select(offered, choices, seed, weights, **options)
        return chosen, [offered[place] for place in chosen.places]

    def _select(
        self,
        places: list[int],
        choices: SelectionChoices,
        seed: Any,
        weights: np.ndarray | None,
        **options: Any,
    ) -> selection.Selection:
        assert self.group_of is not None
        data, rows = self._data(places, weights)
        accidents = self.accidents[rows]
        if choices.repeats:
            accidents = pd.factorize(accidents, sort=True)[0]
        if len(self.kept) > 1:
            data = _with_penalty_as_records(data, len(self.kept))
            choices = choices.model_copy(update={"always": [*choices.always, KEPT]})
        found = selection.select(
            self.design.only(places), data, self.group_of, choices, accidents, seed, **options
        )
        return replace(found, fixed=frozenset(self.design.only(self.kept).effects))

    def fit(
        self, choices: FitChoices, places: Sequence[int] | None = None, weights: np.ndarray | None = None
    ) -> PoolFit:
        """Fit some columns, or all, on every row that has them."""
        places = list(range(self.X.shape[1]) if places is None else places)
        data, rows = self._data(places, weights)
        kept, dropped = independent_columns(data.X, data.names)
        data = Binomial(
            coded.submatrix(data.X, None, kept), [data.names[j] for j in kept], data.events, data.trials
        )
        return PoolFit(fit_with(data, choices), places, [places[j] for j in kept], rows, dropped)


def _with_penalty_as_records(data: Binomial, kept: int) -> Binomial:
    """Add the half events that Firth's penalty on the first `kept` columns amounts to.

    Those columns are not penalized along the path, so without this one that has no events would run away.
    """
    places = independent_columns(data.X[:, :kept], data.names[:kept])[0]
    alone = replace(
        data, X=coded.submatrix(data.X, None, places), names=[data.names[place] for place in places]
    )
    leverage = fit_logit(alone).leverage
    return replace(data, events=data.events + leverage / 2, trials=data.trials + leverage)


def pool_of(
    component: str,
    records: pd.DataFrame,
    design: Design,
    group_of: Mapping[str, str] | None = None,
    classes: pd.Series | None = None,
) -> Pool:
    """`classes` are the extract's `outcome_classes`, if the pool is to be weighted."""
    outcomes = records[f"{component}_loss"].to_numpy(copy=True)  # A view would keep all the records alive.
    own = None if classes is None else np.where(outcomes == 1, THIS_COMPONENT, classes.reindex(records.index))
    return Pool(design, _matrix(design, records), outcomes, accident_codes(records), group_of, own)


def _matrix(design: Design, records: pd.DataFrame) -> Any:
    """`design.matrix`, which for a large extract stays coded: a refit holds four at once, and those of their fits."""
    if (cells := len(records) * len(design.columns)) <= coded.LARGE or cells > limits.DESIGN_CELLS:
        return design.matrix(records)
    factors = {}
    for text in design.factors:
        values = np.asarray(parse_factor(text).expression(records))
        codes, distinct = pd.factorize(np.broadcast_to(values, len(records)), use_na_sentinel=False)
        factors[text] = distinct, codes.astype(np.min_scalar_type(len(distinct)))

    def part(text: str, level: str | None) -> tuple[np.ndarray, np.ndarray]:
        distinct, codes = factors[text]
        alone = Design((Column(text, text, ((text, level),)),), design.levels)
        return alone.from_factors({text: distinct}, len(distinct))[:, 0], codes

    columns = [[part(*own) for own in column.parts] for column in design.columns]
    return coded.CodedMatrix(columns, np.arange(len(records), dtype=np.int32))


def component_model(pool: Pool, found: PoolFit, records: pd.DataFrame) -> ComponentModel:
    """What model.json keeps of a fit to a pool made from `records`."""
    design, used = pool.design.only(found.places), records.iloc[found.rows]
    levels = {}
    for name in (name for name in design.factors if name in design.levels):
        # Where levels share the reference's effect by design, as lading letters do, all stay known.
        shared = len(pool.design.levels[name]) > 1 + len(levels_with_terms(pool.design, name))
        seen = set(used[name])
        whole = shared or any(name in terms.variables([term]) for term in pool.design.only(pool.kept).names)
        levels[name] = [level for level in design.levels[name] if whole or level in seen]
    return ComponentModel(
        terms=design.names,
        coefficients=found.logit.coefficients.tolist(),
        covariance=(found.logit.root @ found.logit.root.T).tolist(),
        levels=levels,
        ranges=data_ranges(used, [*design.names, *([] if pool.group_of else pool.design.variables)]),
        seen=levels_seen(used),
        typical=typical_values(used, design),
        records=len(used),
        events=int(pool.outcomes[found.rows].sum()),
    )
