"""The recipe of a CPR study. `recipes/current.toml` explains each key."""

from functools import partial
from itertools import chain
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from tankfit.cpr.model import terms
from tankfit.cpr.model.features import COMPONENTS, Component
from tankfit.cpr.model.own_columns import OwnColumn, named_column
from tankfit.data.cells import key
from tankfit.data.recipes import Section
from tankfit.data.tables.columns import as_in_extract
from tankfit.data.tables.schema import load_schema
from tankfit.errors import suggestion
from tankfit.regression.recipe import RegressionRecipe

Code = Annotated[str, BeforeValidator(lambda code: str(code) if isinstance(code, int) else code)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]


class Inclusion(Section):
    first_year: int
    last_year: int
    built_from: int
    classes: list[Annotated[str, BeforeValidator(partial(as_in_extract, "car_class"))]]
    steels: list[Annotated[str, BeforeValidator(partial(as_in_extract, "shell_steel"))]]
    least_truck_capacity: float
    axles: list[int]
    must_be_yes: list[str]
    must_be_no: list[str]
    unknown: Literal["remove", "keep"]
    unknown_position: Literal["average", "leave_out"]


def _span(years: list[int]) -> list[int]:
    if years and (len(years) != 2 or years[0] > years[1]):
        raise ValueError("give the first and last year, as in [2002, 2011]")
    return years


Years = Annotated[list[int], AfterValidator(_span)]


class ReportFilters(Section):
    """Which of FRA's reports count, by their codes."""

    years: Years
    accident_types: list[Code]
    equipment_types: list[Code]
    track_types: list[Code]
    without_joint_codes: list[Code]


class Refitting(Section):
    own_columns: list[str]
    lading: Annotated[str, AfterValidator(lambda name: name and as_in_extract("lading_group", name))]
    covariance: Literal["clustered", "plain"]
    dependence: Literal["auto", "estimated", "none"]
    weights: bool
    flic: bool
    repeats: int = Field(ge=0, le=100)
    lambdas: int = Field(ge=2, le=1000)
    lambda_ratio: float = Field(gt=0, lt=1)
    most_unknown: Share
    fewest_accidents: int = Field(ge=2)
    widest_interval: float = Field(gt=1)


class Validation(Section):
    speed_bands: list[Positive]
    period_years: int = Field(ge=1)


class UnitTrains(ReportFilters):
    railroads: list[str]
    least_hazmat_cars: int = Field(ge=1)
    least_hazmat_share: Share
    least_loaded_share: Share


class Counts(Section):
    fewest_accidents: int = Field(ge=2)
    weakest_car: str
    strongest_cars: dict[int, str] = Field(min_length=1)
    change_chance: Share
    change_sd: Positive


class LossRules(Section):
    years: Years
    capacity: tuple[Positive, Positive]
    fewest_incidents: int = Field(ge=2)
    fewest_alike: int = Field(ge=2)
    alike: Literal["keep", "leave_out"]
    parts: dict[Component, list[str]]

    @field_validator("parts")
    @classmethod
    def _one_component_each(cls, parts: dict[Component, list[str]]) -> dict[Component, list[str]]:
        owners: dict[str, str] = {}
        for component, names in parts.items():
            for name in names:
                if (first := owners.setdefault(key(name), component)) != component:
                    raise ValueError(f"{name} is under both {first} and {component}. Keep one")
        return parts


class Updating(Section):
    discount: float = Field(gt=0, le=1)
    allow_overlap: bool
    draws: int = Field(ge=200, le=1_000_000)
    new_term_sd: Positive
    new_terms: dict[Component, list[str]]


class Release(Section):
    gallons: list[Annotated[float, Field(ge=0)]]
    capacity: Positive
    fra_multiplier: Positive
    fewest_releases: int = Field(ge=1)


class Simulation(Section):
    records: int
    years: tuple[int, int]
    main_share: Share
    main_speed_shape: tuple[Positive, Positive]
    cars_per_mph: float = Field(ge=0)
    damaged_share: float = Field(gt=0, lt=1)
    ineligible_share: Share
    accident_effect: float = Field(ge=0)
    logit_shift: dict[Component, float]
    unknown: dict[str, Share]


class CprRecipe(RegressionRecipe):
    components: list[Component] = Field(min_length=1)
    include: Inclusion
    refit: Refitting
    validation: Validation = Field(alias="validate")
    unit_trains: UnitTrains
    counts: Counts
    reported_losses: LossRules
    update: Updating
    release: Release
    simulate: Simulation

    @property
    def own_columns(self) -> dict[str, OwnColumn]:
        """Those of `refit.own_columns` that are not an extract's, by their names in terms."""
        named = [named_column(text) for text in self.refit.own_columns]
        return {name: own for name, own in named if own}

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        fields = load_schema("extract").by_name
        flags = [name for name, field in fields.items() if field.type == "boolean"]
        selection = self.selection
        for place, names, known in [
            ("include.must_be_yes", self.include.must_be_yes, flags),
            ("include.must_be_no", self.include.must_be_no, flags),
            ("simulate.unknown", list(self.simulate.unknown), list(fields)[1:]),
            ("selection.candidates", list(selection.candidates), COMPONENTS),
            ("selection.needs", selection.needs, list(fields)),
            ("selection.always", selection.always, list(selection.groups)),
            ("fit.odds_ratios_at", list(self.fit.odds_ratios_at), [*terms.predictors(), *self.own_columns]),
            *(
                (f"selection.candidates.{c}", g, list(selection.groups))
                for c, g in selection.candidates.items()
            ),
        ]:
            for name in names:
                if name not in known:
                    raise ValueError(f"{place} has {name}, which is unknown.{suggestion(name, known)}")
        for term in chain(*selection.groups.values()):
            terms.parts(term, self.own_columns)
        for term in chain(*self.update.new_terms.values()):
            terms.parts(term)
        return self
