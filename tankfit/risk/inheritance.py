"""An inherited figure belongs to the car and the lading of the recipe that states it, and does not outlive them."""

import contextlib
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

from tankfit import limits
from tankfit.data.recipes import _parsed, bundled_recipes
from tankfit.data.sources import read_text
from tankfit.errors import InputError, listing
from tankfit.risk.cars import described
from tankfit.risk.recipe import BASELINE, Car, Outlived, RiskRecipe
from tankfit.risk.weight import fixed_weight, sized, too_heavy

_STEEL = [
    "head_thickness",
    "shell_thickness",
    "head_shield",
    "inside_diameter",
    "jacket",
    "insulation_thickness",
]
_FITTINGS = ["top_fittings_protection", "bottom_fittings", "top_fittings_factor"]
#: What each figure is a figure of, besides the lading.
_DEPENDS_ON = {
    "cpr": [*_STEEL, "shell_steel", *_FITTINGS, "car_class", "lading_group"],
    "capacity": [*_STEEL, "gross_rail_load", "extra_weight"],
    "top_fittings_factor": ["top_fittings_protection"],
}
#: The keys that belong to a lading and cannot be computed.
_OF_THE_LADING = [
    "lading.density",
    "traffic.shipments",
    "traffic.miles",
    "population",
    "exposure.spill_shares",
]
Place = tuple[str, ...]


@dataclass(frozen=True)
class _Layer:
    """One of the recipes that a file extends. `own` is what it states; a bundled one states everything."""

    source: str | Path
    own: dict[str, Any] | None

    def states(self, place: Place) -> bool:
        return self.own is None or _at(self.own, place) is not None

    @cached_property
    def recipe(self) -> RiskRecipe | None:
        """None for a part that is no recipe until another completes it."""
        with contextlib.suppress(InputError):
            return RiskRecipe.as_written(self.source)
        return None


def _at(table: Any, place: Place) -> Any:
    return reduce(lambda inner, key: inner.get(key) if isinstance(inner, dict) else None, place, table)


def _layers(source: str | Path) -> list[_Layer]:
    if source in bundled_recipes() or source in bundled_recipes().values():
        return [_Layer(source, None)]
    own = _parsed(read_text(Path(source), limits.RECIPE_BYTES, "It cannot be a recipe.")[0])
    parent = own.get("extends", RiskRecipe.default)
    return [
        _Layer(source, own),
        *_layers(parent if parent in bundled_recipes() else Path(source).parent / parent),
    ]


def without_outlived(recipe: RiskRecipe, path: Path) -> tuple[RiskRecipe, Outlived]:
    """The recipe of a file, with each figure whose car or lading has changed left to be computed."""
    heir = _Heir(recipe, _layers(path))
    cars: list[Place] = [(BASELINE,), *(("alternatives", name) for name in recipe.alternatives)]
    for place in [*cars, ("design",)]:
        heir.settle(place, "top_fittings_factor")
    for place in cars:
        heir.settle(place, "cpr")
        heir.settle(place, "capacity")
    areas = [("exposure", "areas", spill, time) for spill in ("small", "large") for time in ("day", "night")]
    areas_of = next(filter(None, map(heir.other_lading, areas)), "")
    notes = [note for place in [*cars, ("design",)] if (note := heir.note(place))]
    leftovers = {
        key: lading for key in _OF_THE_LADING if (lading := heir.other_lading(tuple(key.split("."))))
    }
    return heir.recipe, Outlived(
        tuple(notes), leftovers, areas_of, heir.recipe.baseline.capacity != recipe.baseline.capacity
    )


class _Heir:
    def __init__(self, recipe: RiskRecipe, layers: list[_Layer]) -> None:
        self.recipe, self._layers = recipe, layers
        #: By car: what became of each figure, and what about the car changed.
        self._fates: dict[Place, dict[str, str]] = defaultdict(dict)
        self._changed: dict[Place, list[str]] = defaultdict(list)

    def _owner(self, place: Place) -> RiskRecipe | None:
        """The recipe that a key is inherited from; None if the file states it."""
        layer = next(layer for layer in self._layers if layer.states(place))
        if layer is self._layers[0]:
            return None
        # A copy of the ammonia recipe inherits from chlorine's just what the bundled one does.
        twin = self._bundled_twin
        return (
            twin
            if twin and _at(twin.model_dump(), place) == _at(self.recipe.model_dump(), place)
            else layer.recipe
        )

    @cached_property
    def _bundled_twin(self) -> RiskRecipe | None:
        """The bundled recipe for this lading, if there is one."""
        recipes = (_Layer(name, None).recipe for name in bundled_recipes())
        return next((one for one in recipes if one and one.lading.name == self.recipe.lading.name), None)

    def other_lading(self, place: Place) -> str:
        """The lading that a key was stated for, if this one is another. "Chlorine, UN1017" is not."""
        if not (owner := self._owner(place)):
            return ""
        names = sorted((one.lading.name.lower().strip() for one in (owner, self.recipe)), key=len)
        return "" if names[0] in names[1] else owner.lading.name

    def settle(self, place: Place, figure: str) -> None:
        """Drop one inherited figure of a car, if the car or the lading is no longer its own."""
        value, owner = getattr(_section(self.recipe, place), figure), self._owner((*place, figure))
        if not owner or value is None or getattr(_section(owner, place), figure, None) != value:
            return
        if figure == "top_fittings_factor" and value == 1:
            return
        now, then = _build(self.recipe, place), _build(owner, place)
        changed = [name for name in _DEPENDS_ON[figure] if now.get(name) != then.get(name)]
        if lading := self.other_lading((*place, figure)):
            changed.insert(0, "lading")
        key, car = ".".join([*place, figure]), _section(self.recipe, place)
        bare = isinstance(car, Car) and car.shell_thickness is None
        if bare and lading:
            raise InputError(
                f"{self.recipe.origin.name}: {key} is inherited from a recipe for {lading}, and the car has no "
                "thicknesses to compute it from. Give them or the figure, or put replace = true under [alternatives]."
            )
        if bare or not changed:
            return
        new: float | None = None
        fate = "is computed instead"
        if figure == "top_fittings_factor":
            new, fate = 1.0 if place == (BASELINE,) else None, "is left out"
        elif (place, figure) == ((BASELINE,), "capacity"):
            new = self._baseline_capacity(owner)
            fate = f"is {new:,.0f} gallons instead, by the weight model of that car"
        self.recipe = _with(self.recipe, place, car.model_copy(update={figure: new}))
        self._fates[place][figure] = f"{figure} ({value:,g}) {fate}"
        self._changed[place] += changed

    def _baseline_capacity(self, owner: RiskRecipe) -> float:
        def car(recipe: RiskRecipe) -> Any:
            plates = {name: [getattr(recipe.baseline, name)] for name in _STEEL[:2]}
            return described(recipe, recipe.baseline, **plates)

        capacity = sized(car(self.recipe), fixed_weight(car(owner), owner), self.recipe)["capacity"].item()
        if not capacity > 0:
            raise too_heavy(BASELINE, self.recipe.baseline.gross_rail_load, self.recipe)
        return capacity

    def note(self, place: Place) -> tuple[frozenset[str], str] | None:
        """What a car lost, and what it keeps of one for another lading; after the figures that this concerns."""
        car, section, texts = _section(self.recipe, place), ".".join(place), []
        if fates := self._fates[place]:
            changed = listing(dict.fromkeys(self._changed[place]), 4)
            texts.append(
                f"[{section}] differs from the car that it inherits from, in {changed}. "
                f"So its {listing(fates.values(), separator='; its ')}."
            )
        if place == ("design",):
            return (frozenset(place), texts[0]) if texts else None
        kept = [
            f"{name} = {str(value).lower().removesuffix('.0') if name != 'shell_steel' else value}"
            for name in [*_STEEL, "shell_steel", *_FITTINGS[:2], "gross_rail_load"]
            if (value := getattr(car, name)) is not None and self.other_lading((*place, name))
        ]
        if kept:
            drop = ", or drop it with replace = true under [alternatives]" * (place != (BASELINE,))
            texts.append(
                f"From another lading's car, [{section}] keeps {listing(kept)}: state what differs{drop}."
            )
        return (frozenset([*fates, *["features"] * bool(kept)]), " ".join(texts)) if texts else None


def _section(recipe: RiskRecipe, place: Place) -> Any:
    return recipe.alternatives.get(place[1]) if place[1:] else getattr(recipe, place[0])


def _with(recipe: RiskRecipe, place: Place, section: Any) -> RiskRecipe:
    return recipe.model_copy(
        update={place[0]: recipe.alternatives | {place[1]: section} if place[1:] else section}
    )


def _build(recipe: RiskRecipe, place: Place) -> dict[str, Any]:
    """A car's features, with those that it takes from the baseline and the conditions."""
    return (
        recipe.conditions
        | recipe.baseline.model_dump()
        | _section(recipe, place).model_dump(exclude_none=True)
    )
