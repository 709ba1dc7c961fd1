"""The puncture recipe: its sections, what makes each impossible, and the model that it states."""

from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from tankfit.data.recipes import Recipe, Section
from tankfit.errors import InputError
from tankfit.puncture import units
from tankfit.puncture.inputs import BUNDLED, Input, Inputs, Positive, one_of
from tankfit.puncture.model import EXPONENT_SUM, EXPONENTS, PunctureModel
from tankfit.stats.reliability.distributions import Distribution, Fixed

Head = Literal["bare", "jacketed", "shielded"]
HEADS: tuple[Head, ...] = get_args(Head)
#: What a calibration may free. When two cannot be told apart, the later one is named as the surplus.
PARAMETERS = (
    "C",
    "b",
    "a",
    "c",
    *(f"{name}_{moment}" for moment in ("mean", "sd") for name in units.OF_INPUT),
)
MOST_THICKNESSES = 500

_Exponent = Annotated[float, Field(ge=-10, le=10)]


class Resistance(Section):
    C: Positive
    a: _Exponent
    b: _Exponent
    c: _Exponent
    strength_unit: str
    length_unit: str
    energy_unit: str

    @field_validator("strength_unit", "length_unit", "energy_unit")
    @classmethod
    def _unit(cls, unit: str, info: ValidationInfo) -> str:
        kind = str(info.field_name).removesuffix("_unit")
        known = {"strength": units.STRESS, "length": units.LENGTH, "energy": units.ENERGY}[kind]
        return one_of(unit, known, f"a unit of {kind}")

    @model_validator(mode="after")
    def _dimensions(self) -> Self:
        if abs((total := self.a + self.b + self.c) - EXPONENT_SUM) > 1e-6:
            raise ValueError(f"a + b + c is {total:g}. It must be {EXPONENT_SUM} to give an energy")
        return self


class AddedThickness(Section):
    jacketed: float = Field(ge=0, le=3)
    shielded: float = Field(ge=0, le=3)

    def of(self, head: str) -> float:
        return 0.0 if head == "bare" else getattr(self, head)


class Simulation(Section):
    method: Literal["sobol", "monte_carlo"]
    points: int = Field(ge=64, le=2**24)
    samples: int = Field(ge=100, le=100_000_000)

    @property
    def size(self) -> int:
        """How many points the chosen method is asked to use."""
        return self.points if self.method == "sobol" else self.samples


class Sensitivity(Section):
    points: int = Field(ge=64, le=2**20)
    thickness: dict[str, Input] = Field(min_length=1, max_length=6)

    @field_validator("thickness")
    @classmethod
    def _inches(cls, cases: dict[str, Input]) -> dict[str, Input]:
        for name, case in cases.items():
            factor = units.LENGTH[one_of(case.unit, units.LENGTH, f"a unit of length, in {name}")]
            if not 0.1 <= (mean := case.build(factor).mean) <= 3:
                raise ValueError(f"{name} has a mean of {mean:g} inches, outside 0.1–3. Check its unit")
        return cases


class TargetOptions(Section):
    level: float = Field(ge=0.5, lt=1)
    rows: Literal["curve", "independent"]
    assumed_error: float = Field(ge=1e-4, le=2)
    car: str
    shield: Literal["full", "half"]
    train_speed: float = Field(ge=0, le=90)
    cars_derailed: int = Field(ge=1, le=200)
    position: int = Field(ge=1)

    @model_validator(mode="after")
    def _in_the_string(self) -> Self:
        if self.position > self.cars_derailed:
            raise ValueError(f"position is {self.position}, beyond the {self.cars_derailed} cars_derailed")
        return self


class Prior(Section):
    mean: float
    sd: Positive


class CalibrationOptions(Section):
    free: list[str] = Field(min_length=1)
    reach: float = Field(gt=1, le=100)
    starts: int = Field(ge=1, le=100)
    points: int = Field(ge=256, le=2**16)
    flat_below: float = Field(ge=0, lt=1)
    draws: int = Field(ge=100, le=200_000)
    bounds: dict[str, tuple[float, float]] = Field(default_factory=dict)
    priors: dict[str, Prior] = Field(default_factory=dict)

    @field_validator("free", "bounds", "priors")
    @classmethod
    def _names(cls, names: Any) -> Any:
        for name in names:
            one_of(name, PARAMETERS, "a parameter")
        return names

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if set(EXPONENTS) <= set(self.free):
            raise ValueError(
                f"free has a, b and c, whose sum is {EXPONENT_SUM}. Leave one out: it will follow"
            )
        for name, (low, high) in self.bounds.items():
            least, most = (-3, 3) if name in EXPONENTS else (1e-12, 1e12)
            if not least <= low < high <= most:
                raise ValueError(
                    f"bounds.{name} is [{low:g}, {high:g}]. Give the lower first, both from {least:g} to {most:g}"
                )
        for name, prior in self.priors.items():
            if name not in EXPONENTS and prior.mean <= 0:
                raise ValueError(f"priors.{name}.mean is {prior.mean:g}. It must be above zero")
        return self


class PunctureRecipe(Recipe):
    """See recipes/head-puncture.toml."""

    default: ClassVar[str] = BUNDLED
    thickness: list[Annotated[float, Field(ge=0.1, le=3)]] = Field(min_length=1, max_length=MOST_THICKNESSES)
    heads: list[Head] = Field(min_length=1, max_length=len(HEADS))
    #: A calibration sets these two in the recipe that it saves, so that they outlive its report.
    synthetic: bool = False
    cautions: list[str] = Field(default_factory=list)
    added_thickness: AddedThickness
    inputs: Inputs
    resistance: Resistance
    simulation: Simulation
    sensitivity: Sensitivity
    target: TargetOptions
    calibration: CalibrationOptions

    def model(self) -> PunctureModel:
        """The limit state that the recipe states.

        >>> PunctureRecipe.load().model().random
        ['mass', 'speed', 'indenter', 'strength', 'diameter']
        """
        law = self.resistance
        per_inch = 1 / units.LENGTH[law.length_unit]
        to_law = {"indenter": per_inch, "diameter": per_inch, "strength": 1 / units.STRESS[law.strength_unit]}
        return PunctureModel(
            inputs={name: one.build() for name, one in self.inputs} | {"thickness": Fixed(1.0)},
            factors={name: units.OF_INPUT[name][one.unit] * to_law.get(name, 1) for name, one in self.inputs}
            | {"thickness": per_inch},
            constants={name: getattr(law, name) for name in ("C", *EXPONENTS)},
            foot_pounds=units.ENERGY[law.energy_unit],
        )

    def simulating(self, method: str | None, size: int | None) -> Self:
        """This recipe with another method, or another number of points, where one is given."""
        options = self.simulation.model_dump()
        if method is not None:
            options["method"] = method.lower().replace("-", "_")
        if size is not None:
            options["points" if options["method"] == "sobol" else "samples"] = size
        try:
            return self.model_copy(update={"simulation": Simulation.model_validate(options)})
        except ValidationError as error:
            fault = error.errors()[0]
            name = "method" if fault["loc"] == ("method",) else "samples"
            raise InputError(f"{name} is {fault['input']!r}: {fault['msg']}.") from None

    def thickness_cases(self) -> dict[str, Distribution]:
        """The sensitivity analysis's thickness distributions, in inches."""
        return {
            name: case.build(units.LENGTH[case.unit]) for name, case in self.sensitivity.thickness.items()
        }

    def unit_of(self, name: str) -> str:
        """The unit of an input, or of a parameter such as speed_mean. A constant has none."""
        variable = name.partition("_")[0]
        if variable in units.OF_INPUT:
            return getattr(self.inputs, variable).unit
        return "in" if variable == "thickness" else ""

    def stating(self, model: PunctureModel) -> Self:
        """This recipe with a model's inputs and constants."""
        moved = {
            name: one.moved_to(model.inputs[name])
            for name, one in self.inputs
            if one.build() != model.inputs[name]
        }
        constants = {name: float(value) for name, value in model.constants.items()}
        sections = {
            "inputs": self.inputs.model_copy(update=moved),
            "resistance": self.resistance.model_copy(update=constants),
        }
        return self.model_copy(update=sections)

    def to_toml(self) -> str:
        """The whole recipe, which inherits no value from the bundled one."""
        import tomli_w

        content = self.model_dump(exclude_none=True)
        for name in Recipe.model_fields.keys() - {"format", "study"}:
            if getattr(self, name) == Recipe.model_fields[name].default:
                del content[name]
        for name in ("inputs", "sensitivity", "calibration"):
            content[name]["replace"] = True
        return tomli_w.dumps(content)
