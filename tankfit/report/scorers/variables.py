"""Steps from a car's cells to the variables of a model's terms, as `features` and `conditions` take them."""

from collections.abc import Sequence
from typing import NamedTuple

from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import DERIVED, HEAD_PROTECTION, MOST_OPPORTUNITY
from tankfit.cpr.model.standard_cars import CAR_COLUMNS
from tankfit.cpr.predict.conditions import standard_conditions
from tankfit.data import cells
from tankfit.errors import InputError
from tankfit.report.scorers.expressions import (
    NO,
    YES,
    Expression,
    both,
    call,
    either,
    name,
    number,
    pick,
    when,
)
from tankfit.report.scorers.inputs import Input, car_input, extract_input, named_cars, own_input


class Variable(NamedTuple):
    """A category's value is its code. The value means nothing where it is not `known`."""

    value: Expression
    known: Expression


class Variables:
    """Each variable is worked out when it is first asked for, so a scorer reads only the columns that it needs."""

    def __init__(self, model: CprModel, steels: Sequence[str]) -> None:
        self.model, self.steels = model, steels
        self.inputs = {"car": car_input()}
        self.steps: dict[str, Expression] = {}
        #: For a column: what stands in for a blank, in words.
        self.stand_ins: dict[str, str] = {}
        self._found: dict[str, Variable] = {}
        self.named = call("known", name("read_car"))
        self._named_cars, self._place = named_cars(), self.step("car", when(self.named, name("read_car"), 1))

    def step(self, symbol: str, expression: Expression) -> Expression:
        if expression.operation == "number":
            return expression
        self.steps[symbol] = expression
        return name(symbol)

    def __getitem__(self, variable: str) -> Variable:
        if variable not in self._found:
            value, known = self._derived(variable) if variable in DERIVED else self._column(variable)
            self._found[variable] = Variable(self.step(self.symbol(variable), value), known)
        return self._found[variable]

    def symbol(self, variable: str) -> str:
        return self.inputs[variable].symbol if variable in self.inputs else variable

    def cell(self, column: str) -> Expression:
        return name(f"read_{self.inputs[column].symbol}")

    def among(self, variable: str, levels: Sequence[str]) -> Expression:
        """Whether a category is one of some levels. It is not if it is unknown."""
        value = self[variable].value
        if variable == "head_protection":
            return value.among(*(HEAD_PROTECTION.index(level) + 1 for level in levels))
        column = self.inputs[variable]
        if column.kind == "class":
            return value.among(*(float(level) for level in levels if level.isdigit()))
        return value.among(*(column.choices[level] for level in levels if level in column.choices))

    def levels(self, variable: str) -> Sequence[str] | None:
        """All that a category can be, if that is a short list."""
        self[variable]
        return (
            HEAD_PROTECTION if variable == "head_protection" else list(self.inputs[variable].choices) or None
        )

    def _column(self, column: str) -> Variable:
        own = column in self.model.own_columns
        read = own_input(self.model, column) if own else extract_input(self.model, column, self.steels)
        self.inputs[column] = read
        cell, stand_in = self.cell(column), self._stand_in(read)
        return Variable(
            when(call("known", cell), cell, stand_in.value), either([call("known", cell), stand_in.known])
        )

    def _stand_in(self, column: Input) -> Variable:
        if column.name in (*CAR_COLUMNS, "car_class"):
            values = [column.read(cell) or 0 for cell in self._named_cars[column.name]]
            return Variable(when(self.named, pick(self._place, values, column.name), 0), self.named)
        if (standard := standard_conditions().get(column.name)) is not None:
            value = column.read(standard)
            words = [word for word, code in column.choices.items() if code == value]
            self.stand_ins[column.name] = words[0] if words else cells.text(standard)
            return Variable(number(value or 0), YES)
        if column.name == "position":
            self.stand_ins["position"] = "the middle"
            return Variable(call("ceil", self["cars_derailed"].value / 2), YES)
        if column.name == "head_steel":
            self.stand_ins["head_steel"] = "the shell's"
            return self["shell_steel"]
        if column.name == "insulation_thickness":
            return Variable(NO, both([self["jacket"].known, self["jacket"].value.among(0)]))
        return Variable(NO, NO)

    def _derived(self, variable: str) -> Variable:
        known = both(self[column].known for column in DERIVED[variable])
        return Variable(self._formula(variable, known), known)

    def _formula(self, variable: str, known: Expression) -> Expression:
        first = self[DERIVED[variable][0]].value
        match variable:
            case "impact_speed":
                size, place = self["cars_derailed"].value, self["position"].value
                return first * ((size - place + 2) / (size + 1))
            case "impact_opportunity":
                place = self["position"].value
                inward = call("min", place, first - place + 1)
                return when(first > 1, call("min", MOST_OPPORTUNITY, inward + 1), 1)
            case "head_protection":
                code = {level: place for place, level in enumerate(HEAD_PROTECTION, 1)}
                jacketed = self["jacket"].value.among(1)
                half = when(jacketed, code["half_jacketed"], code["half_bare"])
                none = when(jacketed, code["jacket_only"], code["none"])
                lesser = when(self.among("head_shield", ["half"]), half, none)
                return when(self.among("head_shield", ["full"]), code["full"], when(known, lesser, 0))
            case "derailment":
                return when(self.among("accident_type", ["derailment"]), 1, 0)
            case "yard":
                return when(self.among("track_type", ["yard", "industry"]), 1, 0)
            case "dot117":
                return when(self.among("car_class", ["117"]), 1, 0)
            case "accident_year":
                return first
            case "car_age":
                return first - self["year_built"].value
        raise InputError(f"A scorer cannot work out {variable}, which the model uses. Use `tankfit cpr`.")
