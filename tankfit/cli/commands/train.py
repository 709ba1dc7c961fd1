"""tankfit train"""

import re
from typing import Annotated

from typer import Argument, Option

from tankfit.cli import options
from tankfit.cli.run import run
from tankfit.errors import InputError

Consist = Annotated[
    str | None,
    Argument(metavar="CONSIST", help="A row per tank car: position and car.", show_default=False),
]
Speed = Annotated[float | None, Option("--speed", metavar="MPH", help="Speed at derailment.")]
Length = Annotated[int | None, Option("--length", metavar="N", help="Vehicles, with the locomotives.")]
Locomotives = Annotated[int | None, Option("--locomotives", metavar="N", help="Locomotives at the head.")]
Cars = Annotated[
    list[str] | None,
    Option(
        "--car",
        metavar="NAME=N|NAME:A-B",
        help="Tank cars: DOT-111=20, or by position DOT-111:4-13,40. Repeatable.",
    ),
]
Placement = Annotated[
    str | None, Option("--placement", metavar="HOW", help="given, random, least_exposed or most_exposed.")
]
Cause = Annotated[str | None, Option("--cause", metavar="GROUP", help="A cause group, such as 08T, or all.")]
Derailments = Annotated[
    str | None, Option("--derailments", metavar="FILE", help="published, or what `tankfit derailment` saved.")
]
CprPosition = Annotated[
    str | None,
    Option("--cpr-position", metavar="own|mean|worst", help="The place in the pile-up that sets a CPR."),
]
Derailing = Annotated[
    str | None, Option("--derailing", metavar="block|independent", help="How cars in fixed positions derail.")
]
Dependence = Annotated[
    str | None, Option("--dependence", metavar="none|fitted|ALPHA", help="Dependence between releases.")
]
Columns = Annotated[
    list[str] | None,
    Option("--set", metavar="COLUMN=VALUE", help="For every tank car, such as lading_group=D. Repeatable."),
]
Route = Annotated[
    str | None,
    Option("--route", metavar="FILE", help="Segments: miles, train_speed, train_derailment_rate."),
]
Trains = Annotated[float | None, Option("--trains", metavar="N", help="Trains a year on the route.")]
Compare = Annotated[
    list[str] | None,
    Option(
        "--compare",
        metavar="KEY=VALUE,...",
        help="A scenario, in place of the recipe's: car, placement, speed_limit, above_density, segments, "
        "rate_factor, route, name or any other key of one. Repeatable.",
    ),
]
Alone = Annotated[bool, Option("--no-scenarios", help="Leave out the recipe's other scenarios.")]
AlwaysStrict = Annotated[
    bool, Option("--strict", help="Always on: a consist with an invalid row is refused.")
]

SECTIONS = {
    "The train": ["--length", "--locomotives", "--car", "--placement", "--set"],
    "A year on a route": ["--route", "--trains"],
    "Options to compare": ["--compare", "--no-scenarios"],
    "The derailment": ["--speed", "--cause", "--derailments"],
    "The method": ["--cpr-position", "--derailing", "--dependence"],
}
EXAMPLES = {
    "80 tank cars in a train of 110": "tankfit train --length 110 --speed 40 --car DOT-111=30 --car DOT-117J=50",
    "A year, and a speed limit in towns": (
        "tankfit train --route route.csv --trains 150 --compare speed_limit=30,above_density=1000"
    ),
    "Liu, Saat and Barkan's example": "tankfit train --recipe liu2014",
}


def command(
    consist: Consist = None,
    speed: Speed = None,
    length: Length = None,
    locomotives: Locomotives = None,
    cars: Cars = None,
    placement: Placement = None,
    cause: Cause = None,
    derailments: Derailments = None,
    cpr_position: CprPosition = None,
    derailing: Derailing = None,
    dependence: Dependence = None,
    alone: Alone = False,
    model: options.Model = None,
    recipe: options.Recipe = None,
    sheet: options.Sheet = None,
    strict: AlwaysStrict = False,
    out: options.Out = None,
    as_json: options.Json = False,
    columns: Columns = None,
    route: Route = None,
    trains: Trains = None,
    compare: Compare = None,
    seed: options.Seed = 0,
) -> None:
    """How many tank cars release when a train derails, and in a year on a route."""
    from tankfit.derailment.trains.workflow import train_releases

    run(
        lambda: train_releases(
            consist,
            speed=speed,
            length=length,
            locomotives=locomotives,
            cars=_groups(cars) if cars else None,
            placement=placement,
            cause=cause,
            cpr_position=cpr_position,
            derailing=derailing,
            dependence=dependence,
            derailments=derailments,
            scenarios=not alone,
            model=model,
            recipe=recipe,
            sheet=sheet,
            route=route,
            trains=trains,
            compare=[_settings("--compare", text) for text in compare or []],
            columns=_settings("--set", ",".join(columns)) if columns else None,
            seed=seed,
        ),
        out,
        as_json,
    )


def _settings(flag: str, text: str) -> dict[str, str]:
    """The values of ``speed_limit=30, segments=A,B``. A comma that no new key follows is part of a value."""
    settings: dict[str, str] = {}
    for part in re.split(r",(?=[^,=]*=)", text):
        name, _, value = (side.strip() for side in part.partition("="))
        if not (name and value):
            example = (
                "lading_group=D" if flag == "--set" else "car=DOT-117J or speed_limit=30,above_density=1000"
            )
            raise InputError(f"{flag} is {text!r}. Give a name and its value, as in {example}.")
        if settings.setdefault(name.replace("-", "_"), value) != value:
            raise InputError(f"{flag} gives {name} twice. Give it once.")
    return settings


def _groups(texts: list[str]) -> dict[str, int | str]:
    groups: dict[str, int | str] = {}
    for text in texts:
        if not (match := re.fullmatch(r"\s*([^=:]+?)\s*(?:=\s*(\d{1,6})\s*|:(.+))", text)):
            raise InputError(
                f"--car is {text!r}. Give a count, as in DOT-111=20, or positions, as in DOT-111:4-13."
            )
        if match[1] in groups:
            raise InputError(
                f"--car names {match[1]} twice. Give its whole count, or all its positions, once."
            )
        groups[match[1]] = int(match[2]) if match[2] else match[3]
    return groups
