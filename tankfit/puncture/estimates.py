"""What a target can and cannot tell: the parameters' uncertainty, and the ones that it cannot separate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tankfit.puncture.calibration import Calibration
from tankfit.puncture.model import EXPONENTS
from tankfit.puncture.parameters import side_reached, value_of
from tankfit.puncture.recipe import PunctureRecipe
from tankfit.stats.bayes.posterior import Posterior

#: The standard error, on the working scale, past which a parameter counts as not identified: its 95% limits
#: would span a factor of seven, or for an exponent all of 0 to 3.
_VAGUEST_LOG, _VAGUEST_EXPONENT = 0.5, 0.75
_NUDGE = 0.1
#: These set the scale of resistance over demand, and a curve fixes only that one ratio.
ONE_RATIO = {"C", "mass_mean", "speed_mean", "indenter_mean", "strength_mean", "diameter_mean"}


@dataclass(frozen=True)
class Confounded:
    """A parameter whose effect on the target others can undo."""

    name: str
    #: On the working scale, the change in each of them that undoes a unit rise in this one.
    offsets: dict[str, float]
    #: Whether it improves the fit all the same. A mean can, by changing its input's SD relative to it.
    acts: bool

    @property
    def trade(self) -> str:
        """The trade-off in words."""

        def change(name: str, step: float) -> str:
            return f"{name} {step:+.2g}" if name in EXPONENTS else f"{name} {np.expm1(step):+.1%}"

        step = _NUDGE if self.name in EXPONENTS else np.log1p(_NUDGE)
        undone = " and ".join(change(name, step * offset) for name, offset in self.offsets.items())
        if not undone:
            return f"{change(self.name, step)} barely moves the curve"
        return f"{change(self.name, step)} is {'largely ' if self.acts else ''}undone by {undone}"


def confounded(fit: Calibration) -> list[Confounded]:
    """The parameters that add nothing to those before them, judged by the target alone, without priors.

    Each parameter's influence is regressed on that of the ones kept so far. What is left over is the
    inverse of its standard error beside them. Unlike singular vectors, this names few parameters at a time.
    Two of `ONE_RATIO` are always named: only the SDs that were held fixed could tell them apart.
    """
    kept: list[int] = []
    found = []
    names, influence = fit.free.names, fit.influence
    sizes = np.linalg.norm(influence, axis=0)
    for place, name in enumerate(names):
        weights = np.linalg.lstsq(influence[:, kept], influence[:, place])[0]
        left = np.linalg.norm(influence[:, place] - influence[:, kept] @ weights)
        vaguest = _VAGUEST_EXPONENT if name in EXPONENTS else _VAGUEST_LOG
        acts = bool(left * vaguest > 1)
        rivals = [other for other in kept if {name, names[other]} <= ONE_RATIO]
        if rivals or not acts:
            offsets = {
                names[other]: -float(weight)
                for other, weight in zip(kept, weights, strict=True)
                if other in rivals or abs(weight) * sizes[other] > 0.05 * sizes[place]
            }
            found.append(Confounded(name, offsets, acts))
        if acts:
            kept.append(place)
    return found


def confounded_table(found: list[Confounded]) -> pd.DataFrame:
    rows = [(one.name, ", ".join(one.offsets), one.trade) for one in found]
    return pd.DataFrame(rows, columns=["parameter", "confounded_with", "trade_off"])


def parameter_table(fit: Calibration, found: list[Confounded], recipe: PunctureRecipe) -> pd.DataFrame:
    """Each parameter in its own unit, with Wald limits from the working scale, cut at its bounds.

    The standard error is blank where it is so large that only the bounds limit the parameter.
    """
    free, reach = fit.free, ndtri(0.5 + recipe.target.level / 2)
    se = np.sqrt(np.diag(fit.cov))
    boundless = se > np.maximum(free.high - free.low, _VAGUEST_EXPONENT)
    tangled = {name for one in found for name in (one.name, *one.offsets)}
    tangled |= {name for name, vague in zip(free.names, boundless, strict=True) if vague and found}

    def natural(point: np.ndarray) -> np.ndarray:
        values = free.natural(np.clip(point, free.low, free.high))
        return np.array([values[name] for name in free.names])

    estimate = natural(fit.point)
    rows = pd.DataFrame(
        {
            "parameter": free.names,
            "role": np.where(np.isfinite(free.prior_sd), "free, with prior", "free"),
            "estimate": estimate,
            "se": np.where(boundless, np.nan, se * np.where(free.logged, estimate, 1)),
            "lower": natural(fit.point - reach * se),
            "upper": natural(fit.point + reach * se),
            "minimum": natural(free.low),
            "maximum": natural(free.high),
            "on_bound": free.on_bound(fit.point),
            "identified": [name not in tangled for name in free.names],
        }
    ).to_dict("records")
    if name := free.balance:
        exponents = (~free.logged).astype(float)
        value, spread = fit.model.constants[name], np.sqrt(max(exponents @ fit.cov @ exponents, 0))
        least, most = np.clip(
            [free.natural(end)[name] for end in (free.high, free.low)], *free.balance_bounds
        )
        rows.append(
            {
                "parameter": name,
                "role": "keeps a + b + c = 3",
                "estimate": value,
                "se": np.nan if (boundless & ~free.logged).any() else spread,
                "lower": max(value - reach * spread, least),
                "upper": min(value + reach * spread, most),
                "minimum": least,
                "maximum": most,
                "on_bound": str(side_reached(value, *free.balance_bounds)),
                "identified": not tangled & set(EXPONENTS),
            }
        )
    table = pd.DataFrame(rows)
    table.insert(1, "unit", [recipe.unit_of(name) for name in table["parameter"]])
    table.insert(3, "start", [value_of(free.model, name) for name in table["parameter"]])
    return table


def correlation_table(fit: Calibration) -> pd.DataFrame:
    """Correlations of the estimates on the working scale."""
    se, names = np.sqrt(np.diag(fit.cov)), fit.free.names
    return pd.DataFrame(fit.cov / np.outer(se, se), names, names).reset_index(names="parameter")


def posterior_table(fit: Calibration, posterior: Posterior, level: float) -> pd.DataFrame:
    """Each parameter's posterior in its own unit, from the weighted draws."""
    held = posterior.weights > 0
    weights, rows = posterior.weights[held], []
    for name, values in fit.free.natural(posterior.points[held].T).items():
        mean = weights @ values
        shares = [0.5, 0.5 - level / 2, 0.5 + level / 2]
        percentiles = np.quantile(values, shares, weights=weights, method="inverted_cdf")
        rows.append((name, mean, np.sqrt(weights @ (values - mean) ** 2), *percentiles, posterior.reliable))
    return pd.DataFrame(rows, columns=["parameter", "mean", "sd", "median", "lower", "upper", "reliable"])
