"""The one description of a model that every scorer is written from: its inputs, and steps from them to CPRs."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.features import COMPONENTS, source_columns
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS, CAR_COLUMNS
from tankfit.cpr.predict.conditions import OPTIONAL, lading_label
from tankfit.cpr.recipe import CprRecipe
from tankfit.errors import listing
from tankfit.report.scorers.expressions import (
    NO,
    YES,
    Expression,
    both,
    call,
    either,
    evaluate,
    notes,
    number,
    product,
    when,
)
from tankfit.report.scorers.inputs import Input
from tankfit.report.scorers.variables import Variables

CHANCES = ("cpr", *COMPONENTS)
#: The steps that give text, with what each says of a car.
REMARKS = {
    "outside": "The variables in which the car lies outside the model's data. Its CPR is then an extrapolation.",
    "unestimated": "Terms that its CPR depends on and the model's records could not estimate.",
    "assumed": "What stood in for blank cells.",
    "problem": "Why the car has no CPR.",
}
LADING = "lading_group"
#: Longer sums are split, since Excel limits a formula's length.
_MOST_TERMS = 40
#: Below this, independence is nearer to the copula than exp(x) - 1 can come.
_LEAST_DEPENDENCE = 1e-7


@dataclass(frozen=True)
class Description:
    """A step may use earlier ones, and each input's cell as `read_SYMBOL`. `CHANCES` and `REMARKS` are steps.

    Where `problem` is not empty, no other step means anything, and a scorer must not show it.
    """

    inputs: Sequence[Input]
    steps: Mapping[str, Expression]
    #: What a blank means, for each input that may be blank.
    blanks: Mapping[str, str]
    #: If it is for intervals: each component's derivatives of its logit, in the order of the model's covariance.
    rows: Mapping[str, Sequence[Expression]]

    def worked(self, car: Mapping[Any, Any]) -> dict[str, Any]:
        """Every step for one car, as any scorer should find it."""
        values = {f"read_{column.symbol}": column.read(car.get(column.name)) for column in self.inputs}
        for symbol, expression in self.steps.items():
            values[symbol] = evaluate(expression, values)
        return values


def frank_union(chances: Sequence[Expression], theta: Expression) -> Expression:
    """As `stats.reliability.frank.union`, for a θ that is not zero."""
    scale = call("expm1", theta)
    turned = [call("expm1", theta * chance) / scale for chance in chances]
    total = reduce(lambda rest, one: one + (1 - one) * rest, turned)
    return call("min", call("log1p", total * scale) / theta, 1)


def describe(model: CprModel, recipe: CprRecipe, intervals: bool = False) -> Description:
    for component in COMPONENTS[:-1]:
        model.component(component)  # Without one of these it could score no car.
    return _Builder(model, recipe).description(intervals)


class _Builder:
    def __init__(self, model: CprModel, recipe: CprRecipe) -> None:
        self.model, self.multiplier = model, recipe.release.fra_multiplier
        self.variables = Variables(model, recipe.include.steels)
        self.step = self.variables.step
        self.used = terms.variables(term for own in model.components.values() for term in own.terms)
        self.mix = model.lading_shares if LADING in self.used else {}
        self.has = dict.fromkeys(COMPONENTS, YES) | {
            "bottom": self.variables["bottom_fittings"].value.among(1)
        }

    def description(self, intervals: bool) -> Description:
        self._chances()
        rows = {component: self._row(component) for component in self.model.components if intervals}
        remarks = {"outside": notes(self._outside(), ", "), "unestimated": notes(self._unestimated(), ", ")}
        required = self._required()
        remarks |= {"assumed": notes(self._assumed(), "; "), "problem": notes(self._problems(required), "; ")}
        order = ["car", *CAR_COLUMNS, *ACCIDENT_COLUMNS]
        inputs = self.variables.inputs
        names = [*(name for name in order if name in inputs), *(name for name in inputs if name not in order)]
        blanks = {name: self._blank(name) for name in names if name not in required}
        return Description([inputs[name] for name in names], self.variables.steps | remarks, blanks, rows)

    def _typical(self, variable: str) -> dict[str, float]:
        """What stands in for a variable in each component that uses it, if all of them have a stand-in."""
        users = {name: own for name, own in self.model.components.items() if variable in own.design.variables}
        if variable in OPTIONAL and all(variable in own.typical for own in users.values()):
            return {name: own.typical[variable] for name, own in users.items()}
        return {}

    def _term(
        self, term: str, component: str = "", lading: Callable[[str], Expression] | None = None
    ) -> Expression:
        """A term's value; with the stand-ins of a component, if one is named."""
        factors = []
        for variable, power, level in terms.split(term):
            value, known = self.variables[variable]
            if level is not None:
                value = (
                    lading(level)
                    if lading and variable == LADING
                    else self.variables.among(variable, [level])
                )
            elif (typical := self._typical(variable).get(component)) is not None:
                value = self.step(f"{variable}_{component}", when(known, value, typical))
            factors += [value] * int(power[1:] or 1)
        return product(factors)

    def _sum(self, symbol: str, parts: Mapping[str, Expression]) -> Expression:
        """A step that adds up some labelled parts."""
        items = [(label, part) for label, part in parts.items() if part != NO]
        total = NO
        for start in range(0, len(items), _MOST_TERMS):
            labels, added = zip(
                *[("", total)] * bool(start), *items[start : start + _MOST_TERMS], strict=True
            )
            last = start + _MOST_TERMS >= len(items)
            total = self.step(symbol if last else f"{symbol}_to_{start}", Expression("sum", added, labels))
        return total

    def _effects(self, component: str, of_lading: bool, group: str | None = None) -> dict[str, Expression]:
        """Coefficient times term, for the terms with a lading or those without; in a given group or the car's."""
        own = self.model.components[component]
        lading = None if group is None else lambda level: number(level == group)
        return {
            term: number(value, f"{component}: {term}") * self._term(term, component, lading)
            for term, value in zip(own.terms, own.coefficients, strict=True)
            if (LADING in terms.variables([term])) == of_lading
        }

    def _chances(self) -> None:
        """Each component's CPR and the car's. Under a mix, each is found for every lading and then averaged."""
        components = self.model.components
        base = {name: self._sum(f"{name}_logit", self._effects(name, False)) for name in components}
        given = {name: self._sum(f"{name}_lading", self._effects(name, True)) for name in components}
        found: dict[str, dict[str, Expression]] = {name: {} for name in CHANCES}
        for place, (group, share) in enumerate((self.mix or {"": 1.0}).items(), 1):
            chances, ending = {}, f"_{place}" if self.mix else ""
            for name, own in components.items():
                logit = base[name]
                if LADING in own.design.variables:
                    effects = self._effects(name, True, group or own.levels[LADING][0]).values()
                    blank = reduce(operator.add, [effect for effect in effects if effect != NO] or [NO])
                    logit += when(self.variables[LADING].known, given[name], blank)
                chances[name] = self.step(name + ending, when(self.has[name], self._chance(logit), 0))
            chances["cpr"] = self.step(f"cpr{ending}", self._union(list(chances.values())))
            for name, chance in chances.items():
                found[name][group] = number(share, f"share of the ladings: {group}") * chance
        for name in found if self.mix else ():
            self._sum(name, found[name])
        self.variables.steps.setdefault("bottom", NO)

    def _chance(self, logit: Expression) -> Expression:
        chance = YES / (call("exp", call("min", 0 - logit, 700)) + 1)
        return (
            chance
            if self.multiplier == 1
            else call("min", number(self.multiplier, "FRA multiplier") * chance, 1)
        )

    def _union(self, chances: Sequence[Expression]) -> Expression:
        if abs(self.model.dependence) < _LEAST_DEPENDENCE:
            return 1 - product(1 - chance for chance in chances)
        return frank_union(chances, number(self.model.dependence, "dependence: theta of the Frank copula"))

    def _mean_term(self, term: str, component: str) -> Expression:
        """A term's value; for a car with no lading, its mean over the ladings that stand in."""
        levels = self.model.components[component].levels
        shares = self.mix or dict.fromkeys(levels.get(LADING, [])[:1], 1.0)

        def lading(level: str) -> Expression:
            return when(
                self.variables[LADING].known, self.variables.among(LADING, [level]), shares.get(level, 0)
            )

        return self._term(term, component, lading)

    def _open_terms(self, component: str) -> list[str]:
        opened = self.model.joint.open_terms.get(component) if self.model.joint else None
        return opened.design.names if opened else []

    def _residual(self, term: str, component: str) -> Expression:
        """As `OpenTerms.residuals`."""
        assert self.model.joint
        opened, place = self.model.joint.open_terms[component], self._open_terms(component).index(term)
        value = self._term(term)
        pairs = zip(self.model.components[component].terms, opened.projection[place], strict=True)
        implied = {own: number(weight) * self._mean_term(own, component) for own, weight in pairs}
        left = value - self._sum(f"{component}_implied_{place + 1}", implied)
        known = [
            self.variables.among(name, opened.levels[name])
            if name in opened.levels
            else self.variables[name].known
            for name in terms.variables([term])
        ]
        return when(both([*known, call("abs", left) > (call("abs", value) + 1) * 1e-7]), left, 0)

    def _row(self, component: str) -> list[Expression]:
        own = [self._mean_term(term, component) for term in self.model.components[component].terms]
        return [*own, *(self._residual(term, component) for term in self._open_terms(component))]

    def _outside(self) -> dict[str, Expression]:
        """As `extrapolation.beyond_data`."""
        flags: dict[str, list[Expression]] = {}
        for component in filter(self.model.components.__contains__, COMPONENTS):
            own, beyond = self.model.components[component], {}
            for term, (low, high) in own.ranges.items():
                value, slack = self._term(term), 1e-9 * max(abs(low), abs(high))
                beyond[term] = either([value < low - slack, value > high + slack])
            beyond |= {term: ~self.variables.among(term, levels) for term, levels in own.seen.items()}
            for term, flag in beyond.items():
                known = [self.variables[name].known for name in terms.variables([term])]
                flags.setdefault(term, []).append(both([self.has[component], *known, flag]))
        return {
            term: self.step(f"outside_{place}", either(raised))
            for place, (term, raised) in enumerate(flags.items(), 1)
        }

    def _unestimated(self) -> dict[str, Expression]:
        """As `Scores.unestimated`."""
        flags: dict[str, list[Expression]] = {}
        for component in filter(self.model.components.__contains__, COMPONENTS):
            own = self.model.components[component]
            for term in (
                term for term in own.unestimated if term in (*own.terms, *self._open_terms(component))
            ):
                value = (self._mean_term if term in own.terms else self._residual)(term, component)
                depends = call("abs", value) > (0.5 if term.startswith(LADING) else 0)
                flags.setdefault(term, []).append(both([self.has[component], depends]))
        return {term: either(raised) for term, raised in flags.items()}

    def _required(self) -> list[str]:
        """The columns that a car must give, or take from a named car."""
        needed = [name for name in self.used if name != LADING and not self._typical(name)]
        columns = source_columns([*needed, "bottom_fittings"])
        return [column for column in columns if self.variables[column].known != YES]

    def _stand_ins(self) -> dict[str, tuple[str, Expression]]:
        """For each variable that an estimate depends on and a car may leave out: what stands in, and when."""
        variables, found = self.variables, {}
        columns = source_columns(self.used)
        if {"impact_speed", "impact_opportunity"} & set(self.used):
            columns += ["cars_derailed", "position"]
        for column in (column for column in columns if column in variables.stand_ins):
            found[column] = variables.stand_ins[column], call("blank", variables.cell(column))
        for variable in self.used:
            if typical := self._typical(variable):
                values = listing(dict.fromkeys(f"{value:.5g}" for value in typical.values()), 4, " or ")
                found[variable] = f"typical ({values})", ~variables[variable].known
        if LADING in self.used:
            found[LADING] = lading_label(self.model).removeprefix("lading "), ~variables[LADING].known
        return found

    def _assumed(self) -> dict[str, Expression]:
        filled = [
            name
            for name in source_columns([*self.used, "bottom_fittings"])
            if name in (*CAR_COLUMNS, "car_class")
        ]
        any_blank = either(call("blank", self.variables.cell(name)) for name in filled)
        named = {"blanks as on the named car": both([self.variables.named, any_blank])}
        return named | {f"{name} = {text}": blank for name, (text, blank) in self._stand_ins().items()}

    def _blank(self, column: str) -> str:
        stand_ins = self._stand_ins()
        if column in stand_ins:
            return stand_ins[column][0]
        return (
            "typical" if column in source_columns(name for name in stand_ins if self._typical(name)) else ""
        )

    def _problems(self, required: Sequence[str]) -> dict[str, Expression]:
        variables, inputs, found = self.variables, self.variables.inputs, {}
        for name, column in inputs.items():
            cell = variables.cell(name)
            if column.strict:
                found[f"{column.heading} must be {column.allowed}"] = ~either(
                    [call("known", cell), call("blank", cell)]
                )
            if name in required:
                found[f"{column.heading} is blank"] = both([call("blank", cell), ~variables[name].known])
        if "position" in inputs:
            found["position is beyond cars_derailed"] = (
                variables["position"].value > variables["cars_derailed"].value
            )
        if "year_built" in inputs and "accident_date" in inputs:
            built, accident = variables["year_built"], variables["accident_date"]
            found["year_built is after the accident"] = both(
                [built.known, accident.known, built.value > accident.value]
            )
        for own in self.model.components.values():
            for name, levels in own.levels.items():
                if name in self.used and not set(variables.levels(name) or [""]) <= set(levels):
                    unseen = both([variables[name].known, ~variables.among(name, levels)])
                    found[f"the model knows {name} only as {listing(levels, 8)}"] = unseen
        if "bottom" not in self.model.components:
            found["the model has no part for bottom fittings"] = self.has["bottom"]
        return found
