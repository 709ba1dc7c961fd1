"""A train and its scenarios, each set up from the recipe and all put through the same draws."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tankfit import limits
from tankfit.data.tables.reader import Source
from tankfit.derailment.model import PUBLISHED, DerailmentModel, DerailmentSource, load_derailments
from tankfit.derailment.recipe import DerailmentRecipe, Scenario
from tankfit.derailment.trains.consist import described, swapped
from tankfit.derailment.trains.outlook import Outlook, Traffic
from tankfit.derailment.trains.pileups import Scorer
from tankfit.derailment.trains.scenario import Tables, cautions
from tankfit.derailment.trains.segments import TrainRoute, read_train_route, under
from tankfit.derailment.trains.setup import Setup
from tankfit.derailment.trains.uncertainty import knots_for
from tankfit.errors import InputError, listing
from tankfit.results import Origin

#: Stands in the recipe for a derailment model or a route that the caller passed.
GIVEN = "the one given"
_OF_A_ROUTE = ("route", "trains", "rate_factor", "above_density", "segments")


def options_to_compare(options: Sequence[Mapping[str, Any]], recipe: DerailmentRecipe) -> list[Scenario]:
    """Scenarios from their keys. One without a name is called by them."""
    if isinstance(options, str | Mapping) or not all(isinstance(option, Mapping) for option in options):
        raise InputError(
            'compare takes a list of scenarios, as in [{"car": "DOT-117J"}, {"speed_limit": 30}].'
        )
    named = [
        {"name": ", ".join(f"{key}={value}" for key, value in option.items())}
        | dict(option)
        # A path in a recipe is beside the recipe, and one that is passed is not.
        | {
            key: str(Path(option[key]).absolute())
            for key in ("route", "derailments")
            if isinstance(option.get(key), str | Path) and option[key] != PUBLISHED
        }
        for option in options
    ]
    return recipe.overridden(scenarios=named).scenarios


class Comparison:
    """The recipe's train, and then each scenario. `derailments` and `route` are those that `GIVEN` stands for."""

    def __init__(
        self,
        recipe: DerailmentRecipe,
        scenarios: Sequence[Scenario],
        scorer: Scorer,
        derailments: DerailmentSource | None,
        route: Source | None,
    ) -> None:
        self.recipe, self.scorer, self._derailments, self._route = recipe, scorer, derailments, route
        self._model, self._segments = cache(self._load_model), cache(self._load_route)
        self._origins: dict[Origin, None] = {}
        self._notes: dict[str, dict[str, None]] = {}
        self._cases: dict[str, tuple[Setup, Traffic | None]] = {}
        for scenario in [Scenario(name=recipe.train.name), *scenarios]:
            with self._naming(scenario.name):
                self._cases[scenario.name] = self._case(scenario)

    @property
    def origins(self) -> list[Origin]:
        return list(self._origins)

    @property
    def notes(self) -> list[str]:
        return [
            note if len(names) == len(self._cases) else f"{note} (Scenarios: {listing(names)}.)"
            for note, names in self._notes.items()
        ]

    def tables(self) -> dict[str, Tables]:
        """Each scenario's."""
        routes = [traffic for _, traffic in self._cases.values() if traffic]
        rows = sum(len(traffic.derailments) for traffic in routes)
        limits.enforce(rows, limits.ROWS, "The study", "segments times scenarios", "Split it.")
        # On a route all are drawn at the same speeds, so that even a small change is not lost in the interpolation.
        shared = np.unique(np.concatenate([traffic.speeds for traffic in routes])) if routes else None
        tables, baseline = {}, None
        for name, (setup, traffic) in self._cases.items():
            span = setup.speeds if shared is None else shared
            with self._naming(name):
                outlook = Outlook(
                    setup, self.scorer, traffic, span, knots_for(span), self.recipe.interval.level
                )
                baseline = baseline or outlook
                tables[name] = outlook.tables(baseline)
        return tables

    @contextmanager
    def _naming(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(
                f"{error}" if name == self.recipe.train.name else f"Scenario {name!r}: {error}"
            ) from None

    def _case(self, scenario: Scenario) -> tuple[Setup, Traffic | None]:
        recipe, model = self.recipe, self.scorer.model
        changes = dict(scenario) | {"columns": recipe.train.columns | (scenario.columns or {})}
        if scenario.speed_limit:
            changes["speed"] = min(scenario.speed_limit, recipe.train.speed)
        if scenario.car:
            changes["cars"] = [
                swapped(own, scenario.car, recipe, model) for own in scenario.cars or recipe.train.cars
            ]
        case = recipe.changed(**changes)
        traffic, fitted = self._traffic(case, scenario), self._model(case.method.derailments)
        speeds = (traffic.speeds, traffic.weights) if traffic else (np.array([case.train.speed]), np.ones(1))
        designs, capacities, notes = described(case, model, self.scorer.rules.capacity)
        setup = Setup(case.train, case.method, fitted, designs, capacities, *speeds)
        notes += [*cautions(setup), *(note for design in setup.designs for note in self.scorer.notes(design))]
        for note in [*notes, *(traffic.route.notes if traffic else ())]:
            self._notes.setdefault(note, {})[scenario.name] = None
        self._origins |= dict.fromkeys([*(traffic.route.table.origins if traffic else ()), fitted.origin])
        return setup, traffic

    def _traffic(self, case: DerailmentRecipe, scenario: Scenario) -> Traffic | None:
        if self.recipe.traffic.route is None or case.traffic.route is None:
            given = dict(scenario) | {"trains": case.traffic.trains}
            if key := next((key for key in _OF_A_ROUTE if given[key] is not None), None):
                raise InputError(
                    f"{key} is for a train on a route. Give the baseline's with --route, or leave it out."
                )
            return None
        if case.traffic.trains is None:
            raise InputError("A route needs the number of trains that cross it in a year. Give --trains.")
        return Traffic(under(self._segments(case.traffic.route), scenario), case.traffic.trains)

    def _load_model(self, name: str) -> DerailmentModel:
        if name == GIVEN and self._derailments is not None:
            return load_derailments(self._derailments)
        return load_derailments(name if name == PUBLISHED else self._beside(name))

    def _load_route(self, name: str) -> TrainRoute:
        given = name == GIVEN and self._route is not None
        return read_train_route(self._route if given else self._beside(name), self.recipe)

    def _beside(self, name: str) -> Path:
        """A path in a recipe is relative to the recipe's own folder."""
        return Path(self.recipe.origin.path.parent, name) if self.recipe.origin.path else Path(name)
