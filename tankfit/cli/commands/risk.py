"""tankfit risk"""

from typing import Annotated

from typer import Argument, Option

from tankfit.cli import options
from tankfit.cli.run import run

Route = Annotated[
    list[str] | None,
    Argument(
        metavar="ROUTE...",
        help="Segments: miles, density, and optionally segment, train_speed, derailment_rate. By default, the "
        "recipe's population shares.",
        show_default=False,
    ),
]
Model = Annotated[
    str | None,
    Option(
        "--model", metavar="NAME|FILE", help="Compute the CPRs from twp17 or a model.json, not as stated."
    ),
]
Shipments = Annotated[
    float | None, Option("--shipments", metavar="N", help="Shipments a year, in baseline cars.")
]
Strict = Annotated[
    bool, Option("--strict", help="Refuse a blank speed or rate too. An invalid segment is always refused.")
]
Derailments = Annotated[
    str | None,
    Option(
        "--derailments",
        metavar="FILE",
        help="Let the pile-up grow with speed, by the model `published` or what `tankfit derailment` saved. "
        "Every CPR is then computed.",
    ),
]
Cause = Annotated[
    str | None, Option("--cause", metavar="GROUP", help="Its cause group, such as 08T, or all.")
]
Length = Annotated[int | None, Option("--length", metavar="N", help="Vehicles in the train; by default 100.")]

SECTIONS = {"The traffic": ["--shipments"], "The pile-up": ["--derailments", "--cause", "--length"]}
EXAMPLES = {
    "The bundled ammonia study": "tankfit risk --recipe ammonia",
    "Your own route": "tankfit risk route.csv --shipments 1200 --model twp17 --out risk",
    "Pile-ups that grow with speed": "tankfit risk route.csv --shipments 1200 --derailments published",
}


def command(
    route: Route = None,
    recipe: options.Recipe = None,
    model: Model = None,
    shipments: Shipments = None,
    seed: options.Seed = 0,
    sheet: options.Sheet = None,
    strict: Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
    derailments: Derailments = None,
    cause: Cause = None,
    length: Length = None,
) -> None:
    """Releases and people affected on a route, with F-N curves.

    The bundled recipes are chlorine (the default) and ammonia.
    """
    from tankfit.risk.route import route_risk

    run(
        lambda: route_risk(
            route or None,
            recipe=recipe,
            model=model,
            shipments=shipments,
            seed=seed,
            strict=strict,
            sheet=sheet,
            derailments=derailments,
            cause=cause,
            length=length,
        ),
        out,
        as_json,
    )
