"""The head puncture paper against the bundled recipe. Its charts are lost, so its ranking is the main check."""

import pandas as pd

from tankfit import published
from tankfit.audit.checks import Check, compare, explain, not_checkable
from tankfit.puncture.model import EXPONENTS
from tankfit.puncture.probability import by_sobol
from tankfit.puncture.recipe import PunctureRecipe
from tankfit.puncture.sensitivity import MEASURES, ranks, sensitivity_tables

_PAPER = "Head puncture paper"
_LOST = "These values are not in the text of the paper that was available."
_UNITS = "The paper gives no units for C. They were chosen so that the curve fits within this axis."


def checks() -> list[Check]:
    """Every figure of the paper that its text preserves. For a statement, 1 is true and 0 is false."""
    recipe = PunctureRecipe.load()
    model, rows = recipe.model(), published.printed("head_puncture/figures")
    printed = {row.item: (f"{_PAPER}, {row.source}", row.printed) for row in rows.itertuples()}

    def held(figure: str, computed: float, detail: str = "", derived: str = "") -> Check:
        source, value = printed[figure]
        return compare(source, detail or figure, value, float(computed), derived=derived)

    table = sensitivity_tables(recipe)["sensitivity"].set_index(["thickness_distribution", "variable"])
    ranked = pd.DataFrame({measure: table[measure].groupby(level=0).transform(ranks) for measure in MEASURES})
    cases = list(recipe.sensitivity.thickness)
    found = [
        held("a + b + c", sum(model.constants[name] for name in EXPONENTS)),
        held("diameter mean", model.inputs["diameter"].mean),
        held("diameter sd", model.inputs["diameter"].sd),
        held(
            "top of the axis",
            by_sobol(model, recipe.thickness, recipe.simulation.points)[0].max(),
            derived=_UNITS,
        ),
    ]
    for measure, own in ranked.items():
        name = str(measure).replace("_", " ")
        found += [
            held(variable, own[case, variable], f"rank of {variable} by {name}, {case} thickness")
            for case in cases
            for variable in ("speed", "mass", "indenter")
        ]
        orders = {own[case, "thickness"] < own[case, "diameter"] for case in cases}
        swap = "thickness and diameter change places"
        found.append(held(swap, len(orders) > 1, f"{swap} by {name} (1 is true)"))
    for case in cases:
        agree = "all measures give one ranking"
        found.append(
            held(
                agree, (ranked.loc[case].nunique(axis=1) == 1).all(), f"{agree}, {case} thickness (1 is true)"
            )
        )
    found += [
        not_checkable(source, item, "", _LOST) for item, (source, value) in printed.items() if not value
    ]
    return explain(found, "head_puncture")
