"""Which inputs matter: FORM and Wu's sensitivities (the paper's Appendix B), checked by sampling."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tankfit.puncture.model import VARIABLES, PunctureModel
from tankfit.puncture.probability import REPLICATES, by_sobol
from tankfit.puncture.recipe import PunctureRecipe
from tankfit.results import concat
from tankfit.stats.reliability.distributions import Fixed
from tankfit.stats.reliability.form import Form, form, nudged
from tankfit.stats.reliability.sobol import mean_and_error, normal_scores

MEASURES = ("importance", "mean_sensitivity", "sd_sensitivity")
_STEP = 0.01
_MOST_FIXED = 10


def design_point(model: PunctureModel) -> Form:
    """FORM for a model. The arrays follow `model.random`.

    >>> model = PunctureRecipe.load().model()
    >>> round(design_point(model.with_thickness(Fixed(0.5))).beta, 4)
    1.3988
    """
    means = {name: one.mean for name, one in model.inputs.items()}
    return form(
        lambda rows: model.margin(means | dict(zip(model.random, rows, strict=True))),
        [model.inputs[name] for name in model.random],
    )


def sampled_sensitivities(model: PunctureModel, points: int, seed: int) -> dict[str, np.ndarray]:
    """The three measures without FORM's flat failure surface, in the order of `model.random`.

    The importance is the direction of the punctures' centroid in standard normal space, which is FORM's
    direction if the surface is flat. Wu's two are central differences on common points: a score function
    would not do, since the bounds of a uniform input move with its mean.
    """
    scores = np.concatenate(list(normal_scores(len(VARIABLES), points, REPLICATES, seed)), axis=-1)

    def chance(of: PunctureModel) -> np.ndarray:
        return of.given_the_rest(of.margin_of_the_rest(scores))

    def slope(name: str, moment: str) -> np.ndarray:
        up, down = (model.with_input(name, nudged(model.inputs[name], moment, s)) for s in (_STEP, -_STEP))
        return (chance(up) - chance(down)).mean(axis=-1) / (2 * _STEP)

    base = chance(model)
    moments = dict(zip(VARIABLES, (scores * base).mean(axis=(1, 2)), strict=True))
    # A standard normal's mean above a threshold, times the chance of being there, is its density there.
    moments[model.integrated] = np.mean(np.exp(-(ndtri(base) ** 2) / 2)) / np.sqrt(2 * np.pi)
    centroid = np.array([moments[name] for name in model.random])
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {"sampled_importance": centroid / np.linalg.norm(centroid)}
        for moment in ("mean", "sd"):
            slopes = (
                np.reshape([slope(name, moment) for name in model.random], (-1, REPLICATES)) / base.mean()
            )
            value = slopes.mean(axis=-1)
            # The delta method for a ratio: the probability below the line is an estimate too.
            error = mean_and_error(slopes - value[:, None] * base.mean(axis=-1) / base.mean())[1]
            found |= {f"sampled_{moment}_sensitivity": value, f"sampled_{moment}_sensitivity_se": error}
    return found


def ranks(values: pd.Series) -> pd.Series:
    """1 for the largest in size."""
    return values.abs().rank(ascending=False, method="min")


def sensitivity_tables(recipe: PunctureRecipe, seed: int = 0) -> dict[str, pd.DataFrame]:
    """`sensitivity`, a row per input and thickness distribution, and `form`, FORM against sampling.

    Both are for a bare head. `form` also has up to ten of the recipe's thicknesses.
    """
    model, points = recipe.model(), recipe.sensitivity.points
    parts = []
    rows: list[tuple[object, ...]] = []
    for case, thickness in recipe.thickness_cases().items():
        own = model.with_thickness(thickness)
        found = design_point(own)
        (probability,), (se,) = by_sobol(own, [1.0], recipe.simulation.points, seed)
        rows.append((case, thickness.mean, found.beta, found.probability, probability, se))
        part = pd.DataFrame({"thickness_distribution": case, "variable": own.random})
        part = part.assign(**{measure: getattr(found, measure) for measure in MEASURES})
        part = part.assign(
            rank=ranks(part["importance"]),
            design_point=found.design_point,
            unit=[recipe.unit_of(name) for name in own.random],
            **sampled_sensitivities(own, points, seed),
        )
        parts.append(part.sort_values("rank", kind="stable"))
    fixed = np.unique(recipe.thickness)
    fixed = fixed[np.unique(np.linspace(0, len(fixed) - 1, _MOST_FIXED).round().astype(int))]
    for inches, *sampled in zip(fixed, *by_sobol(model, fixed, recipe.simulation.points, seed), strict=True):
        found = design_point(model.with_thickness(Fixed(inches)))
        rows.append(("fixed", inches, found.beta, found.probability, *sampled))
    table = pd.DataFrame(
        rows, columns=["thickness_distribution", "thickness", "beta", "form_probability", "probability", "se"]
    )
    table["form_error"] = table["form_probability"] / table["probability"].where(table["probability"] > 0) - 1
    return {"sensitivity": concat(parts), "form": table}


def overlap_table(model: PunctureModel, thickness: Mapping[str, float], seed: int) -> pd.DataFrame:
    """Densities per decade of energy (ft·lb): of the demand, and of the resistance at named thicknesses."""
    scores = np.concatenate(list(normal_scores(len(VARIABLES), 65_536, 1, seed)), axis=-1)[:, 0]
    values = model.values(scores)
    logs = {"demand": model.log_demand(values)}
    logs |= {name: model.log_resistance(values | {"thickness": inches}) for name, inches in thickness.items()}
    decades = {name: values / np.log(10) for name, values in logs.items()}
    # Energies of all but zero, from a normal input's negative tail, would stretch the axis.
    spans = np.array([np.quantile(values, [0.002, 0.5, 0.9995]) for values in decades.values()])
    low = max(spans[:, 0].min(), spans[:, 1].min() - 3)
    edges = np.linspace(low - 0.1, spans[:, 2].max() + 0.1, 121)
    return concat(
        pd.DataFrame(
            {
                "curve": name,
                "energy": 10 ** ((edges[1:] + edges[:-1]) / 2),
                "density": np.histogram(values, edges)[0] / len(values) / np.diff(edges),
            }
        )
        for name, values in decades.items()
    )
