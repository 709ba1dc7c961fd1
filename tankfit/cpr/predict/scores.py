"""The one scorer. A model and cars give component and whole-car CPRs, their uncertainty, and what is extrapolated."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit, logit, ndtri

from tankfit import parallel
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import COMPONENTS, with_features
from tankfit.cpr.predict import figures, remarks
from tankfit.cpr.predict.conditions import completed, component_inputs, ladings, model_inputs
from tankfit.cpr.predict.drawn import Drawn, independent_draws, standard_draws
from tankfit.cpr.predict.extrapolation import (
    Flags,
    beyond_data,
    merged,
    named_flags,
    names_in,
    resting_on_unestimated,
)
from tankfit.cpr.predict.figures import CPR, Chances, Figure
from tankfit.cpr.predict.logit_errors import DEPENDENCE, LogitErrors, logit_errors
from tankfit.errors import InputError
from tankfit.stats.reliability import frank
from tankfit.stats.reliability.union import union_interval

_BLOCK = 65_536
Found = TypeVar("Found")


def any_release(probabilities: Iterable[np.ndarray]) -> np.ndarray:
    """The whole car's CPR from its components', taken as independent (TWP-17's equation 2)."""
    return frank.union(list(probabilities))


def logit_limits(values: np.ndarray, errors: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Limits of chances that lie `reach` standard errors away on the logit scale."""
    step = reach * errors / np.maximum(values * (1 - values), 1e-300)
    centre = logit(values)
    return expit(centre - step), expit(centre + step)


class Scores:
    """Some cars, each in its accident, under one model.

    `cars` has the extract's car columns, checked already, with yes/no as 1/0. What it leaves out is
    standard: the average mainline derailment, the middle of the string, no coils, and the reference lading or,
    if the model has `lading_shares`, their mix. `multiplier` is the FRA multiplier of equation 3, which scales
    each component's CPR. `factors` scale single components, by a value for each car. `jobs` is the most cores to
    use for many cars.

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
        #: A block, which is short-lived, keeps its design matrices.
        self._kept: dict[str, np.ndarray] | None = None

    def _of(self, cars: pd.DataFrame, rows: slice = slice(None)) -> "Scores":
        factors = {name: values[rows] for name, values in self.factors.items()}
        return Scores(self.model, cars.iloc[rows], self.multiplier, factors=factors, recorded=True)

    def blocks(self) -> Iterator[tuple[slice, "Scores"]]:
        """A block of cars at a time, which bounds the memory of anything that is per car and per term."""
        if len(self.cars) <= _BLOCK:
            yield slice(None), self
            return
        for start in range(0, len(self.cars), _BLOCK):
            block = self._of(self.cars, rows := slice(start, start + _BLOCK))
            # What is known of all the cars is not worked out again.
            block._inputs, block._kept = self._inputs.iloc[rows], {}
            if "_linear" in vars(self):
                block._linear = self._linear.of(rows)
            yield rows, block

    def by_blocks(self, of: Callable[[slice, "Scores"], Found]) -> list[Found]:
        """What a function gives for each of `blocks`, in their order. Several are shared among threads."""
        if len(self.cars) <= _BLOCK:
            return [of(slice(None), self)]
        waiting = dict(enumerate(self.blocks()))
        # A block, with all that it has worked out, is freed as soon as it is done.
        tasks = {place: (place,) for place in waiting}
        found = dict(parallel.run(lambda at: of(*waiting.pop(at)), tasks, jobs=self.jobs, threads=True))
        return [found[place] for place in tasks]

    @cached_property
    def _inputs(self) -> pd.DataFrame:
        return model_inputs(self.model, self.cars)

    @cached_property
    def _mix(self) -> list[tuple[float, "Scores"]]:
        """The cars under each lading that they are averaged over; empty if each has one lading."""
        return [
            (share, self._of(cars)) for share, cars in ladings(self.model, self.cars) if cars is not self.cars
        ]

    def _mean(self, of: Callable[["Scores"], np.ndarray]) -> np.ndarray:
        return np.asarray(sum(share * of(one) for share, one in self._mix)) if self._mix else of(self)

    def _means(self, of: Callable[["Scores"], Chances]) -> dict[str, np.ndarray]:
        if not self._mix:
            return dict(of(self))
        total: dict[str, np.ndarray] = {}
        for share, one in self._mix:
            total = {name: total.get(name, 0) + share * values for name, values in of(one).items()}
        return total

    def matrix(self, component: str, rows: slice = slice(None)) -> np.ndarray:
        """A component's design matrix; over a mix of ladings, its mean."""
        own = self.model.component(component)
        return self._mean(
            lambda one: own.design.matrix(component_inputs(self.model, own, one._inputs.iloc[rows])[0])
        )

    def wide_matrix(self, component: str) -> np.ndarray:
        """The design matrix, and then a column for each open term."""
        if self._kept and component in self._kept:
            return self._kept[component]
        matrix = self.matrix(component)
        opened = self.model.joint.open_terms.get(component) if self.model.joint else None
        wide = np.c_[matrix, opened.residuals(self.cars, matrix)] if opened else matrix
        return wide if self._kept is None else self._kept.setdefault(component, wide)

    @cached_property
    def _roots(self) -> dict[str, np.ndarray]:
        """Each component's rows of a root of the model's covariance, and the dependence's row."""
        model = self.model
        root = (
            model.joint.root
            if model.joint
            else block_diag(*(own.root for own in model.components.values()), 0)
        )
        return {name: root[places] for name, places in model.places.items()} | {DEPENDENCE: root[-1]}

    @cached_property
    def _linear(self) -> LogitErrors:
        """All that needs the design matrices, from one pass over them."""
        params = {name: self.model.component(name).params for name in self._present}
        roots, joint = self._roots, bool(self.model.joint)
        return LogitErrors.stacked(
            self.by_blocks(
                lambda _, block: logit_errors(
                    {name: block.wide_matrix(name) for name in params}, params, roots, joint
                )
            )
        )

    @cached_property
    def logits(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each component's logit and its standard error. A car with no bottom fittings has -inf and 0."""
        found = {name: (np.full(len(self.cars), -np.inf), np.zeros(len(self.cars))) for name in COMPONENTS}
        for name, values in self._linear.logits.items():
            if self._mix:
                values = logit(sum(share * expit(one.logits[name][0]) for share, one in self._mix))
            found[name] = (
                np.where(self._has(name), values, -np.inf),
                self._linear.errors[name] * self._has(name),
            )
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
        if self._mix:
            return self._means(lambda one: one.components)
        return {name: self._chance(name, values) for name, (values, _) in self.logits.items()}

    def component(self, name: str) -> np.ndarray:
        """One component's CPR, for cars that may lack what the others need."""
        params = self.model.component(name).params
        return self._mean(lambda one: self._chance(name, one.matrix(name) @ params)) * self._has(name)

    def _chance(self, name: str, logits: np.ndarray) -> np.ndarray:
        chance = expit(logits) if self.multiplier == 1 else np.minimum(self.multiplier * expit(logits), 1)
        return chance * self.factors[name] if name in self.factors else chance

    def combined(self, components: Chances) -> np.ndarray:
        """The chance that any component releases, from the chance of each and the model's dependence."""
        return frank.union(list(components.values()), self.model.dependence)

    def exclusive(self, components: Chances | None = None) -> dict[str, np.ndarray]:
        """The chance of a release from each component alone, and from "multiple"; by default, these cars'."""
        if components is not None:
            return figures.exclusive(components, self.model.dependence)
        return self._means(lambda one: one.exclusive(one.components))

    def value(self, figure: Figure) -> np.ndarray:
        return self._mean(lambda one: figures.value(figure, one.components, self.model.dependence))

    @cached_property
    def cpr(self) -> np.ndarray:
        """The whole car's CPR."""
        return self._mean(lambda one: one.combined(one.components))

    @cached_property
    def _spared(self) -> dict[str, np.ndarray]:
        return {name: expit(-values) for name, (values, _) in self.logits.items()}

    def _by_logit(self, figure: Figure) -> dict[str, np.ndarray]:
        """A figure's derivative with respect to each component's logit, for cars with one lading each."""
        slopes = figures.slopes(figure, self.components, self.model.dependence)
        return {
            name: slopes[name] * self.components[name] * rise * (self.multiplier * (1 - rise) <= 1)
            for name, rise in self._spared.items()
        }

    def gradient(self, figure: Figure = CPR, weights: np.ndarray | None = None) -> np.ndarray:
        """A figure's derivatives: a row per car, and a column per row of the model's covariance.

        With `weights` it is `weights` times that, which is then never written out.
        """

        def weighted(slope: np.ndarray, matrix: np.ndarray) -> np.ndarray:
            return matrix * slope[:, None] if weights is None else (weights * slope) @ matrix

        def of(one: Scores) -> np.ndarray:
            slopes, model = one._by_logit(figure), self.model
            rows = len(self.cars if weights is None else weights)
            found = np.zeros((rows, len(self._roots[DEPENDENCE])), order="F")
            for name, places in model.places.items():
                found[:, places[0] : places[-1] + 1] = weighted(slopes[name], one.wide_matrix(name))
            if model.joint:
                slope = figures.slope_in_dependence(figure, one.components, model.dependence)
                found[:, -1:] = weighted(slope, np.ones((len(slope), 1)))
            return found

        return self._mean(of)

    def deviations(self, figure: Figure = CPR) -> np.ndarray:
        """How far a figure moves with one standard error of each independent source: a row per car.

        The length of a row is the figure's standard error, and that of a weighted sum of rows is the sum's.
        """
        return self.gradient(figure) @ self.root

    @property
    def root(self) -> np.ndarray:
        """A root of the model's covariance."""
        return np.vstack(list(self._roots.values()))

    def error(self, figure: Callable[[slice], Figure] = lambda rows: CPR) -> np.ndarray:
        """The standard error of a figure, which is asked for by blocks of cars."""
        if self._mix:
            return np.concatenate(
                self.by_blocks(lambda rows, block: np.linalg.norm(block.deviations(figure(rows)), axis=1))
            )
        slopes = self._by_logit(whole := figure(slice(None)))
        if self.model.joint:
            slopes[DEPENDENCE] = figures.slope_in_dependence(whole, self.components, self.model.dependence)
        return self._linear.error(slopes)

    def reach(self, level: float) -> float:
        """How many standard errors a limit lies from its estimate."""
        return self.model.joint.reach(level) if self.model.joint else float(ndtri(0.5 + level / 2))

    def component_interval(self, component: str, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        if self._mix:
            errors = self.error(lambda rows: [(1.0, {component: 1.0})])
            return logit_limits(self.components[component], errors, self.reach(level))
        centre, se = self.logits[component]
        reach = self.reach(level) * se
        return self._chance(component, centre - reach), self._chance(component, centre + reach)

    def interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Limits of the whole car's CPR.

        With a joint covariance they are Wald limits of its logit. Otherwise they are its percentiles when the
        coefficients vary by their covariance.
        """
        if self.model.joint or self._mix:
            return logit_limits(self.cpr, self.error(), self.reach(level))
        logits, errors = (np.array(side) for side in zip(*self.logits.values(), strict=True))
        return union_interval(logits, errors, level, self.multiplier, self.jobs)

    def drawn(self, count: int, seed: int) -> Drawn:
        """The cars under draws from all the model's uncertainty.

        One seed gives the same coefficients whatever the cars, so separate calls can be compared.
        """
        model = self.model
        if model.joint is None:
            coefficients = independent_draws(
                {name: model.component(name) for name in self._present}, count, seed
            )
            return Drawn(lambda: self.under(coefficients), 0.0)
        normal = standard_draws(count, len(model.joint.covariance), model.joint.degrees_of_freedom, seed)
        theta = np.clip(model.dependence + normal @ self._roots[DEPENDENCE], frank.LEAST, frank.MOST)

        def chances(one: Scores) -> Chances:
            moves = {name: normal @ self._roots[name].T @ one.wide_matrix(name).T for name in self._present}
            return {
                name: self._chance(name, centre + moves.get(name, np.zeros((count, 1))))
                for name, (centre, _) in one.logits.items()
            }

        def whole() -> np.ndarray:
            spread = self.deviations().T / np.maximum(self.cpr * (1 - self.cpr), 1e-300)
            return expit(logit(self.cpr) + normal @ spread)

        return Drawn(lambda: self._means(chances), theta[:, None], whole)

    def draws(self, count: int, seed: int) -> dict[str, np.ndarray]:
        """Each component's CPR, a row per draw and a column per car."""
        return self.drawn(count, seed).components

    def cpr_draws(self, count: int, seed: int) -> np.ndarray:
        """The whole car's CPR, a row per draw and a column per car."""
        return self.drawn(count, seed).cpr

    def under(self, coefficients: Chances) -> dict[str, np.ndarray]:
        """As `draws`, for given coefficients: a row per draw, for each component."""
        count = len(next(iter(coefficients.values())))
        return {name: np.zeros((count, len(self.cars))) for name in COMPONENTS} | self._means(
            lambda one: {
                name: self._chance(name, (one.matrix(name) @ coefficients[name].T).T) * self._has(name)
                for name in self._present
            }
        )

    def cpr_under(self, coefficients: Chances) -> np.ndarray:
        """As `cpr_draws`, for given coefficients."""
        return self._mean(lambda one: one.combined(one.under(coefficients)))

    @cached_property
    def unestimated(self) -> np.ndarray:
        """For each car, the terms that its CPR depends on and the records could not estimate, as text."""
        flags: Flags = {}
        for name in self._present:
            if self.model.component(name).unestimated:
                matrices = (block.wide_matrix(name) for _, block in self.blocks())
                flags = merged(flags, resting_on_unestimated(self.model, name, matrices), self._has(name))
        return named_flags(flags, len(self.cars))

    @cached_property
    def outside(self) -> np.ndarray:
        """For each car, the variables that lie outside the model's data, as text; "" if none does."""
        flags: Flags = {}
        cars = self.cars.assign(
            **{name: own.array for name, own in self._inputs.select_dtypes("category").items()}
        )
        for name in self._present:
            flags = merged(flags, beyond_data(self.model.component(name), cars), self._has(name))
        return named_flags(flags, len(self.cars))

    @cached_property
    def extrapolated(self) -> np.ndarray:
        return self.outside != ""

    @property
    def outside_names(self) -> list[str]:
        return names_in(self.outside[self.extrapolated])

    @property
    def notes(self) -> list[str]:
        """The model's cautions, what was assumed for the cars, and what the model ignores or could not estimate."""
        return [
            *self.model.cautions,
            *self.assumptions,
            *remarks.blind_spots(self.model, names_in(self.unestimated[self.unestimated != ""])),
        ]

    @property
    def lading(self) -> str:
        """Which lading the CPRs are for, in words."""
        return remarks.lading_of(self.model, self.cars)

    @property
    def assumptions(self) -> list[str]:
        """A note of the values assumed for what the cars' description left out, if any were."""
        return remarks.assumed(self.model, self._present, self._inputs)
