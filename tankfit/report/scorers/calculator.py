"""The scorer for a browser: two cars in one accident, with intervals, in one file that needs no network."""

from dataclasses import asdict
from typing import Any

import pandas as pd
from jinja2.utils import htmlsafe_json_dumps
from scipy.special import ndtri

from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS, average_accident, standard_cars
from tankfit.cpr.predict.table_2 import described
from tankfit.data import cells
from tankfit.report.pages.parts import COMPONENT_NAMES
from tankfit.report.scorers.description import LADING, frank_union
from tankfit.report.scorers.expressions import Expression, Language, name
from tankfit.report.scorers.inputs import AUTHORITIES, Input
from tankfit.report.scorers.programs import render
from tankfit.report.scorers.scorer import Scorer

_OF_THE_ACCIDENT = {*ACCIDENT_COLUMNS, "track_type", "accident_type", "accident_date"}
_LABELS = {"position": "Position among them", "accident_date": "Accident year"}


class _JavaScript(Language):
    patterns = {
        function: f"Math.{function}({{}})" for function in ("exp", "expm1", "log1p", "abs", "ceil")
    } | {
        "min": "Math.min({}, {})",
        "if": "({} ? {} : {})",
        "not": "!({})",
        "known": "Number.isFinite({})",
        "blank": "({} === null)",
        "pick": "[{1}][{0} - 1]",
    }
    joins = {"and": ("({})", " && "), "or": ("({})", " || ")}

    def step(self, expression: Expression) -> str:
        if expression.operation != "notes":
            return self.write(expression)
        pairs = zip(expression.parts, expression.data, strict=True)
        items = "".join(f"\n    {self.write(part)} && {htmlsafe_json_dumps(text)}," for part, text in pairs)
        return f'[{items}\n  ].filter(Boolean).join("{expression.label}")'


def calculator(scorer: Scorer) -> str:
    language, description = _JavaScript(), scorer.description
    return render(
        "calculator.html",
        scorer,
        steps={symbol: language.step(expression) for symbol, expression in description.steps.items()},
        rows={
            component: [language.write(part) for part in row] for component, row in description.rows.items()
        },
        union=language.write(frank_union([name(component) for component in COMPONENTS], name("theta"))),
        model=_numbers(scorer) | _form(scorer),
    )


def _numbers(scorer: Scorer) -> dict[str, Any]:
    """What the intervals need."""
    model, level = scorer.model, scorer.confidence
    ladings = next((column.choices for column in scorer.description.inputs if column.name == LADING), {})
    return {
        "level": level,
        "reach": model.joint.reach(level) if model.joint else float(ndtri(0.5 + level / 2)),
        "joint": bool(model.joint),
        "freedom": model.joint.degrees_of_freedom if model.joint else None,
        "theta": model.dependence,
        "multiplier": scorer.multiplier,
        "coefficients": {component: own.coefficients for component, own in model.components.items()},
        "covariance": model.covariance.tolist(),
        "starts": {component: int(places[0]) for component, places in model.places.items()},
        "mix": [(ladings[group], share) for group, share in model.lading_shares.items() if group in ladings],
    }


def _form(scorer: Scorer) -> dict[str, Any]:
    """The fields, and the cars that can be chosen to fill them."""
    columns = [column for column in scorer.description.inputs if column.name != "car"]
    cars = described(scorer.model, standard_cars()).assign(**average_accident())
    if "bottom" not in scorer.model.components:
        cars = cars[cars["bottom_fittings"] == 0]
    return {
        "components": list(COMPONENT_NAMES.items()),
        "authorities": AUTHORITIES,
        "inputs": [_field(scorer, column) for column in columns],
        "cars": [
            (car["car"], {column.name: _entry(column, car.get(column.name)) for column in columns})
            for car in cars.to_dict("records")
        ],
    }


def _field(scorer: Scorer, column: Input) -> dict[str, Any]:
    own = column.name in scorer.model.own_columns
    label = column.heading if own else _LABELS.get(column.name, column.name.replace("_", " ").capitalize())
    # Pairs, since an object would reorder levels that are numbers, and has keys of its own.
    return asdict(column) | {
        "label": label + f" ({column.unit})" * bool(column.unit),
        "words": list(column.words.items()),
        "choices": list(column.choices),
        "blank": scorer.description.blanks.get(column.name),
        "accident": column.name in _OF_THE_ACCIDENT,
    }


def _entry(column: Input, cell: Any) -> str:
    if pd.isna(cell):
        return ""
    words = {code: word for word, code in column.choices.items()}
    return words.get(column.read(cell) or 0) or cells.text(
        cell if isinstance(cell, str) else float(f"{cell:.6g}")
    )
