"""tankfit cpr"""

from typing import Annotated, Any

import typer
from typer import Argument, Option

import tankfit
from tankfit.cli import options
from tankfit.cli.run import run
from tankfit.errors import InputError

SECTIONS = {
    "The car": [
        "--car",
        "--shell-thickness",
        "--head-thickness",
        "--inside-diameter",
        "--shell-steel",
        "--jacket",
        "--head-shield",
        "--top-fittings-protection",
        "--bottom-fittings",
        "--car-class",
        "--capacity",
        "--set",
    ],
    "The accident": ["--speed", "--cars-derailed", "--position"],
    "The probabilities": ["--over", "--fra-multiplier", "--by"],
}
EXAMPLES = {
    "Compare two cars at 40 mph": "tankfit cpr --car DOT-111 --car DOT-117J --speed 40",
    "Change one feature of a car": "tankfit cpr --car DOT-111 --jacket yes",
    "Your own cars, by your own model": "tankfit cpr cars.csv --model refit/model.json --out cpr",
    "Two models side by side": "tankfit cpr --model twp17 --model refit/model.json",
    "A fleet's mean CPR, by lessee": "tankfit cpr fleet.xlsx --by Lessee",
}


def _option(name: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return Option(f"--{name}", metavar=metavar, help=text, show_default=False)


def command(
    cars: Annotated[list[str] | None, Argument(metavar="CARS...", help="A table of cars.")] = None,
    car: Annotated[
        list[str] | None, _option("car", "NAME", "DOT-111, CPC-1232, DOT-117J…; repeat to compare.")
    ] = None,
    speed: Annotated[str | None, _option("speed", "MPH", "The train's speed. By default 26.")] = None,
    cars_derailed: Annotated[
        str | None, _option("cars-derailed", "N", "Cars of every kind. By default 11.")
    ] = None,
    position: Annotated[
        str | None, _option("position", "K", "Its place among those. By default the middle.")
    ] = None,
    shell_thickness: Annotated[
        str | None, _option("shell-thickness", "IN", "In inches, such as 0.5 or 9/16.")
    ] = None,
    head_thickness: Annotated[str | None, _option("head-thickness", "IN", "In inches.")] = None,
    inside_diameter: Annotated[str | None, _option("inside-diameter", "IN", "In inches.")] = None,
    shell_steel: Annotated[str | None, _option("shell-steel", "STEEL", "TC128B, A515 or A516.")] = None,
    jacket: Annotated[str | None, _option("jacket", "yes|no", "Whether it has a jacket.")] = None,
    head_shield: Annotated[
        str | None, _option("head-shield", "none|half|full", "The shield's height.")
    ] = None,
    top_fittings_protection: Annotated[
        str | None, _option("top-fittings-protection", "yes|no", "Whether its top fittings are protected.")
    ] = None,
    bottom_fittings: Annotated[
        str | None, _option("bottom-fittings", "yes|no", "Whether it has any.")
    ] = None,
    car_class: Annotated[str | None, _option("car-class", "CLASS", "Such as 111, 117 or 105.")] = None,
    capacity: Annotated[str | None, _option("capacity", "GAL", "In gallons. By default 30,000.")] = None,
    others: Annotated[
        list[str] | None,
        _option("set", "COLUMN=VALUE", "Any column, under any of its names; may be repeated."),
    ] = None,
    over: Annotated[list[float] | None, _option("over", "GAL", "Add CPR>GAL; may be repeated.")] = None,
    fra_multiplier: Annotated[
        float | None, _option("fra-multiplier", "M", "Scale the CPRs to FRA's accidents. By default 1.")
    ] = None,
    model: Annotated[
        list[str] | None,
        _option("model", "NAME|FILE", "twp17 (default), or a model.json; repeat to compare."),
    ] = None,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: Annotated[bool, Option("--strict", help="Refuse a table if any car cannot be scored.")] = False,
    seed: options.Seed = 0,
    out: options.Out = None,
    as_json: options.Json = False,
    by: Annotated[str | None, _option("by", "COLUMN", "Give the table's mean CPR by this column.")] = None,
    jobs: options.Jobs = None,
) -> None:
    """Release probabilities of any car in any accident.

    Each has an interval. With no car given, the cars are those of TWP-17's Table 2.
    """
    columns: dict[str, Any] = {
        "train_speed": speed,
        "cars_derailed": cars_derailed,
        "position": position,
        "shell_thickness": shell_thickness,
        "head_thickness": head_thickness,
        "inside_diameter": inside_diameter,
        "shell_steel": shell_steel,
        "jacket": jacket,
        "head_shield": head_shield,
        "top_fittings_protection": top_fittings_protection,
        "bottom_fittings": bottom_fittings,
        "car_class": car_class,
        "capacity": capacity,
    }
    settings = {name: value for name, value in columns.items() if value is not None}
    for setting in others or []:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or not name:
            raise InputError(f"--set is {setting!r}. Give a column and its value, as in heater_coils=yes.")
        if name in settings:
            raise InputError(f"{name} is set twice, to {settings[name]} and {value}. Give it once.")
        settings[name] = value
    choices: dict[str, Any] = {
        "car": car or (),
        "over": over or (),
        "fra_multiplier": fra_multiplier,
        "by": by,
    }
    choices |= {
        "model": model,
        "recipe": recipe,
        "sheet": sheet,
        "strict": strict,
        "seed": seed,
        "jobs": jobs,
    }
    run(lambda: tankfit.release_probability(cars or None, settings=settings, **choices), out, as_json)
