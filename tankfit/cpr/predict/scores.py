"""The one scorer. A model and cars give component and whole-car CPRs, their uncertainty, and what is extrapolated."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.features import COMPONENTS, source_columns, with_features
from tankfit.cpr.model.standard_cars import CAR_COLUMNS, average_accident
from tankfit.errors import InputError, listing
from tankfit.stats.reliability.union import union_interval

#: What a car's description may leave out, when a model asks for it: the model's typical value is used.
_OPTIONAL = {"insulation_thickness", "capacity", "year_built", "car_age", "accident_year", "dot117"}
#: The conditions of the report's tables, where they are not the reference level.
_STANDARD = {"heater_coils": 0.0, "accident_type": "derailment", "track_type": "main"}
_BLOCK = 32_768


def any_release(probabilities: Iterable[np.ndarray]) -> np.ndarray:
    """The whole car's CPR from its components', taken as independent (TWP-17's equation 2)."""
    with np.errstate(divide="ignore"):
        return -np.expm1(sum(np.log1p(-probability) for probability in probabilities))


class Scores:
    """Some cars, each in its accident, under one model.

    `cars` has the extract's car columns, checked already, with yes/no as 1/0. What it leaves out is
    standard: the average mainline derailment, the middle of the string, no coils, the reference lading.
    `multiplier` is the FRA multiplier of equation 3, which scales each component's CPR. `factors` scale single
    components, by a value for each car. `jobs` is the most cores to use for the intervals of many cars.

    >>> from tankfit.cpr.model.standard_cars import named_car
    >>> from tankfit.cpr.model.car_model import load_model
    >>> Scores(load_model(), pd.DataFrame([named_car("DOT-111")])).cpr.round(3)
    array([0.274])
    """

    def __init__(
        self,
        model: CprModel,
        cars: pd.DataFrame,
        multiplier: float = 1,
        *,
        factors: Mapping[str, np.ndarray] | None = None,
        recorded: bool = False,
        jobs: int | None = None,
    ) -> None:
        """With `recorded`, the cars are an extract's records, which are scored as they are."""
        self.model = model
        self.multiplier = multiplier
        self.factors = factors or {}
        self.jobs = jobs
        self.cars = cars if recorded else with_features(completed(cars))
        self._assumed: dict[str, float | str] = {}

    def matrix(self, component: str, rows: slice = slice(None)) -> np.ndarray:
        """A component's design matrix."""
        own = self.model.component(component)
        return own.design.matrix(self._inputs(own, self.cars.iloc[rows]))

    def _inputs(self, own: ComponentModel, cars: pd.DataFrame) -> pd.DataFrame:
        inputs = cars
        for name in own.design.variables:
            if name in cars and not cars[name].hasnans:
                continue
            if name == "lading_group":
                value: float | str = own.levels[name][0]
            elif name in _OPTIONAL and name in own.typical:
                value = self._assumed[name] = own.typical[name]
            else:
                raise InputError(f"The model needs each car's {listing(source_columns([name]))}. Give it.")
            inputs = inputs.copy(deep=False)
            inputs[name] = (
                cars[name].astype(type(value) if isinstance(value, float) else object).fillna(value)
                if name in cars
                else value
            )
        return inputs

    @cached_property
    def logits(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each component's logit and its standard error. A car with no bottom fittings has -inf and 0."""
        found = {name: (np.full(len(self.cars), -np.inf), np.zeros(len(self.cars))) for name in COMPONENTS}
        for name in self._present:
            own = self.model.component(name)
            both = np.empty((2, len(self.cars)))
            for start in range(0, len(self.cars), _BLOCK):
                rows = slice(start, start + _BLOCK)
                matrix = self.matrix(name, rows)
                both[:, rows] = matrix @ own.params, np.linalg.norm(matrix @ own.root, axis=1)
            found[name] = (np.where(self._has(name), both[0], -np.inf), both[1] * self._has(name))
        return found

    @property
    def _present(self) -> list[str]:
        """The components to score. A model needs none for bottom fittings if no car has them."""
        return [name for name in COMPONENTS if name in self.model.components or self._has(name).any()]

    def _has(self, component: str) -> np.ndarray:
        if component != "bottom":
            return np.ones(len(self.cars), bool)
        if "bottom_fittings" not in self.cars or self.cars["bottom_fittings"].isna().any():
            raise InputError("The model needs each car's bottom_fittings. Give it.")
        return self.cars["bottom_fittings"].to_numpy() == 1

    @cached_property
    def components(self) -> dict[str, np.ndarray]:
        """Each component's CPR."""
        return {name: self._chance(name, logit) for name, (logit, _) in self.logits.items()}

    def component(self, name: str) -> np.ndarray:
        """One component's CPR, for cars that may lack what the others need."""
        return self._chance(name, self.matrix(name) @ self.model.component(name).params) * self._has(name)

    def _chance(self, name: str, logit: np.ndarray) -> np.ndarray:
        chance = expit(logit) if self.multiplier == 1 else np.minimum(self.multiplier * expit(logit), 1)
        return chance * self.factors[name] if name in self.factors else chance

    def combined(self, components: Mapping[str, np.ndarray]) -> np.ndarray:
        """The chance that any component releases, from the chance of each."""
        return any_release(components.values())

    @property
    def cpr(self) -> np.ndarray:
        """The whole car's CPR."""
        return self.combined(self.components)

    def cpr_draws(self, count: int, seed: int) -> np.ndarray:
        """The whole car's CPR, a row per draw from the model's uncertainty and a column per car."""
        return self.combined(self.draws(count, seed))

    def cpr_under(self, coefficients: Mapping[str, np.ndarray]) -> np.ndarray:
        """As `cpr_draws`, for given coefficients."""
        return self.combined(self.under(coefficients))

    def component_interval(self, component: str, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        logit, se = self.logits[component]
        reach = ndtri(0.5 + level / 2) * se
        return self._chance(component, logit - reach), self._chance(component, logit + reach)

    def interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Limits of the whole car's CPR: its percentiles when the coefficients vary by their covariance."""
        logits, errors = (np.array(side) for side in zip(*self.logits.values(), strict=True))
        return union_interval(logits, errors, level, self.multiplier, self.jobs)

    def draws(self, count: int, seed: int) -> dict[str, np.ndarray]:
        """Each component's CPR, a row per draw of the coefficients and a column per car.

        One seed gives the same coefficients whatever the cars, so separate calls can be compared.
        """
        rng = np.random.default_rng(seed)
        models = {name: self.model.component(name) for name in self._present}
        return self.under(
            {
                name: own.params + rng.standard_normal((count, len(own.terms))) @ own.root.T
                for name, own in models.items()
            }
        )

    def under(self, coefficients: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """As `draws`, for given coefficients: a row per draw, for each component."""
        count = len(next(iter(coefficients.values())))
        return {name: np.zeros((count, len(self.cars))) for name in COMPONENTS} | {
            name: self._chance(name, coefficients[name] @ self.matrix(name).T) * self._has(name)
            for name in self._present
        }

    @cached_property
    def outside(self) -> np.ndarray:
        """For each car, the variables that lie outside the model's data, as text; "" if none does."""
        beyond: dict[str, np.ndarray] = {}
        for name in self._present:
            for term, (low, high) in self.model.component(name).ranges.items():
                if set(terms.variables([term])) <= set(self.cars):
                    values = terms.design([term], {}).matrix(self.cars)[:, 0]
                    slack = 1e-9 * max(abs(low), abs(high))
                    off = ((values < low - slack) | (values > high + slack)) & self._has(name)
                    beyond[term] = beyond.get(term, off) | off
            for term, levels in self.model.component(name).seen.items():
                if term in self.cars:
                    off = (self.cars[term].notna() & ~self.cars[term].isin(levels)).to_numpy() & self._has(
                        name
                    )
                    beyond[term] = beyond.get(term, off) | off
        return _named(beyond, len(self.cars))

    @property
    def outside_names(self) -> list[str]:
        return list(
            dict.fromkeys(name for text in pd.unique(self.outside) if text for name in text.split(", "))
        )

    @property
    def notes(self) -> list[str]:
        """The model's cautions, what was assumed for the cars, and the features that the model ignores."""
        used = source_columns(name for own in self.model.components.values() for name in own.design.variables)
        ignored = [name for name in CAR_COLUMNS if name not in (*used, "bottom_fittings")]
        note = f"The model has no term for {listing(ignored)}, so a car's CPR shows no effect of that."
        return [*self.model.cautions, *self.assumptions, *([note] if ignored else [])]

    @property
    def assumptions(self) -> list[str]:
        """A note of the values assumed for what the cars' description left out, if any were."""
        for name in self._present:
            self._inputs(self.model.component(name), self.cars)
        assumed = [f"{name} = {value:.5g}" for name, value in self._assumed.items()]
        note = f"The model uses more than was given for the cars, so typical values stand in: {listing(assumed)}."
        return [note] if assumed else []


def completed(cars: pd.DataFrame) -> pd.DataFrame:
    """Cars with the standard conditions wherever theirs are absent or blank."""
    cars = cars.copy(deep=False)

    def fill(name: str, value: object) -> None:
        blank = name not in cars or cars[name].isna().all()
        cars[name] = value if blank else cars[name].fillna(value)

    accident = average_accident()
    for name, value in (
        _STANDARD | {name: accident[name] for name in ("train_speed", "cars_derailed")}
    ).items():
        fill(name, value)
    fill("position", np.ceil(cars["cars_derailed"] / 2).clip(lower=1))
    if "shell_steel" in cars:
        fill("head_steel", cars["shell_steel"])
    if "jacket" in cars:
        fill("insulation_thickness", pd.Series(np.where(cars["jacket"] == 0, 0.0, np.nan), cars.index))
    return cars


def known_levels(components: Iterable[ComponentModel], cars: pd.DataFrame) -> pd.Series:
    """Which cars have no category that the models have not seen."""
    known = pd.Series(True, cars.index)
    for name, levels in (item for own in components for item in own.levels.items()):
        if name in cars:
            known &= cars[name].isin(levels) | cars[name].isna()
    return known


def _named(flags: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
    """For each row, the names of its raised flags."""
    raised = {name: flag for name, flag in flags.items() if flag.any()}
    texts = np.full(rows, "", dtype=object)
    for name, flag in raised.items():
        codes, distinct = pd.factorize(texts[flag])
        texts[flag] = np.array([f"{text}, {name}" if text else name for text in distinct], dtype=object)[
            codes
        ]
    return texts
