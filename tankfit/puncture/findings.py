"""How well the model follows a target, and what a calibration found, in tables and in plain words."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from tankfit.errors import listing
from tankfit.puncture.calibration import Calibration, safe_logit
from tankfit.puncture.estimates import ONE_RATIO, Confounded
from tankfit.puncture.recipe import PunctureRecipe
from tankfit.puncture.target import Target
from tankfit.stats.bayes.posterior import Posterior

#: A probability within this many of its standard errors of a band may only look as if it were outside.
_SAMPLING_REACH = 3


class Finding(NamedTuple):
    """A row of the `findings` table. One that has not passed is also a warning."""

    subject: str
    status: Literal["passed", "failed", "judgement"]
    finding: str
    advice: str = ""


def as_warnings(found: list[Finding]) -> list[str]:
    return [f"{one.finding} {one.advice}".strip() for one in found if one.status != "passed"]


def thickness_effect(target: Target, compared: pd.DataFrame, level: float) -> pd.DataFrame:
    """What doubling the head's thickness multiplies the odds of release by, for each kind of head.

    `compared` is the target's frame with the model's `probability`, and `start` before any calibration.
    """
    root, rows = np.linalg.pinv(target.whitener), []
    for head in compared["head"].unique():
        own = (compared["head"] == head).to_numpy()
        if compared["thickness"][own].nunique() < 2:
            continue
        doublings = np.log2(compared["thickness"].to_numpy())
        precision = own / np.sum(root**2, axis=1)
        centred = doublings - np.average(doublings, weights=precision)
        weights = precision * centred / (precision @ centred**2)
        slope, start, model = (
            weights @ safe_logit(compared[name].to_numpy()) for name in ("cpr", "start", "probability")
        )
        reach = ndtri(0.5 + level / 2) * np.linalg.norm(weights @ root)
        with np.errstate(over="ignore"):
            rows.append((head, *np.exp([slope, slope - reach, slope + reach, start, model])))
    return pd.DataFrame(rows, columns=["head", "target", "lower", "upper", "start", "model"])


def fit_table(fit: Calibration, tangled: list[Confounded]) -> pd.DataFrame:
    """The misfit and the search. Only a model's curve or independent rows give a χ² that can be tested."""
    target, free = fit.objective.target, fit.free
    surplus = {one.name for one in tangled if not one.acts}
    used = sum(
        name not in surplus and not side
        for name, side in zip(free.names, free.on_bound(fit.point), strict=True)
    )
    df = len(target.whitener) - used if target.errors in ("model", "independent") else np.nan
    row = {
        "errors": target.errors,
        "rows": len(target.frame),
        "chi_square": fit.chi_square,
        "df": df,
        "p": chdtrc(df, fit.chi_square) if df > 0 else np.nan,
        "converged": fit.converged,
        "starts": fit.starts,
        "starts_agreeing": fit.agreeing,
    }
    return pd.DataFrame([row])


def calibration_findings(
    fit: Calibration, tangled: list[Confounded], tables: dict[str, pd.DataFrame], recipe: PunctureRecipe
) -> list[Finding]:
    """`tables` holds target, fit, thickness_effect and parameters."""
    return [
        _agreement(tables["target"].query("fitted"), tables["fit"].iloc[0], recipe.target.level),
        *_not_fitted(tables["target"].query("not fitted")),
        *_flatness(tables["thickness_effect"], fit, recipe),
        _separation(fit, tangled),
        *_limits(tables["parameters"]),
        *_idle_priors(recipe),
        _search(fit),
    ]


def _agreement(compared: pd.DataFrame, fit: pd.Series, level: float) -> Finding:
    outside = int((~compared["inside"]).sum())
    worst = (compared["probability"] / compared["cpr"] - 1).abs().max()
    band = "assumed band" if fit["errors"] == "assumed" else "band"
    where = f"outside the {band} at {outside} of {len(compared)} points" if outside else f"inside the {band}"
    words = f"The calibrated curve is {where}, and differs from the target by up to {worst:.1%}"
    if fit["df"] > 0:
        words += f" (χ² = {fit['chi_square']:.1f} on {fit['df']:.0f} degrees of freedom, p = {fit['p']:.2g})"
    # Among independent rows, a few are expected outside their limits.
    tested = fit["errors"] == "independent" and fit["df"] > 0
    beyond = np.maximum(
        compared["lower"] - compared["probability"], compared["probability"] - compared["upper"]
    )
    missed = (beyond > _SAMPLING_REACH * compared["se"]).any()
    if outside and not missed:
        words += ". It leaves the band by no more than its own sampling error"
    if fit["p"] < 1 - level or (missed and not tested):
        advice = (
            "Calibrate to one kind of head at a time: a jacket or a shield may do more than add thickness."
            if compared["head"].nunique() > 1
            else "Check the target, then free other parameters or widen their bounds."
        )
        return Finding("Agreement", "failed", f"The physics cannot follow the target. {words}.", advice)
    return Finding("Agreement", "passed", f"{words}.")


def _not_fitted(compared: pd.DataFrame) -> list[Finding]:
    missed = compared[~compared["inside"]]
    if not len(missed):
        return []
    ratios = missed["probability"] / missed["cpr"]
    words = (
        f"The calibration does not carry over to a {listing(missed['head'].unique(), separator=' or ')} head. "
        f"Outside that curve's band, it gives {ratios.min():.2g} to {ratios.max():.3g} times the CPR model's value."
    )
    return [Finding("Other heads", "judgement", words, "Use it only for the heads that were fitted.")]


def _percent(ratio: float) -> str:
    return f"{round(100 * (ratio - 1)):+d}%" if ratio < 1000 else "any rise"


def _flatness(effects: pd.DataFrame, fit: Calibration, recipe: PunctureRecipe) -> list[Finding]:
    flat = effects[effects["target"] > 1 - recipe.calibration.flat_below]
    if not len(flat):
        return []
    row = flat.iloc[0]
    shape = "rises with" if row["target"] > 1 + recipe.calibration.flat_below else "is nearly flat in"
    words = (
        f"The target {shape} thickness ({listing(flat['head'])}). The physics cannot follow that unless "
        f"thickness stops mattering. Doubling a {row['head']} head's thickness changes the target's odds by "
        f"{_percent(row['target'])} (limits {_percent(row['lower'])} to {_percent(row['upper'])}), against "
        f"{_percent(row['start'])} before calibration and {_percent(row['model'])} after, with b = "
        f"{fit.model.constants['b']:.2f}."
    )
    advice = "Do not use the calibrated model to value a thicker head."
    if row["lower"] <= row["start"] <= row["upper"]:
        advice += " The target is too uncertain to rule out the uncalibrated slope."
    return [Finding("Thickness", "judgement", words, advice)]


def _separation(fit: Calibration, tangled: list[Confounded]) -> Finding:
    names = fit.free.names
    if not tangled:
        words = f"The target identifies {listing(names, 20)}. The limits show how precisely."
        return Finding("Identifiability", "passed", words)
    words = " ".join(
        f"It cannot separate {one.name} from {listing(one.offsets, separator=' and ')}: {one.trade}."
        if one.offsets
        else f"It says little about {one.name}."
        for one in tangled
    )
    if any(one.name in ONE_RATIO and ONE_RATIO & set(one.offsets) for one in tangled):
        words += " C and the inputs' scales act through one ratio, C·P^a·σ·D^c / (m·v²), and a curve fixes only that."
    if acting := [one.name for one in tangled if one.acts]:
        words += f" What is left of {listing(acting)} comes only from the SDs that were held fixed."
    priors = {name for name, sd in zip(names, fit.free.prior_sd, strict=True) if np.isfinite(sd)}
    opening = f"The target cannot identify this free set. {words}"
    if loose := [one.name for one in tangled if not priors & {one.name, *one.offsets}]:
        advice = f"Do not quote these estimates. Take {listing(loose, 20)} out of calibration.free, or give priors."
        return Finding("Identifiability", "failed", opening, advice)
    return Finding("Identifiability", "judgement", opening, "These estimates rest on the recipe's priors.")


def _limits(parameters: pd.DataFrame) -> list[Finding]:
    found = []
    ended = [
        f"{row.parameter} ended on its {row.on_bound} bound, "
        f"{row.minimum if row.on_bound == 'lower' else row.maximum:g}."
        for row in parameters.itertuples()
        if row.on_bound
    ]
    if ended:
        advice = "The bound set that value, not the target, and the standard errors ignore it."
        found.append(Finding("Bounds", "judgement", " ".join(ended), advice))
    else:
        found.append(Finding("Bounds", "passed", "No parameter ended on a bound."))
    if len(negative := parameters.loc[parameters["estimate"] < -1e-6, "parameter"]):
        words = f"{listing(negative)} came out negative, so that a larger dimension weakens the head."
        found.append(Finding("Exponents", "judgement", words, "Narrow the bounds of the free exponents."))
    return found


def _idle_priors(recipe: PunctureRecipe) -> list[Finding]:
    if not (idle := [name for name in recipe.calibration.priors if name not in recipe.calibration.free]):
        return []
    words = f"The prior of {listing(idle)} was not used, because only a free parameter has one."
    return [Finding("Priors", "judgement", words, "Add the name to calibration.free, or delete its prior.")]


def _search(fit: Calibration) -> Finding:
    words = f"{fit.agreeing} of {fit.starts} starts reached this fit."
    if not fit.converged:
        return Finding("Search", "failed", "The search did not converge.", "Free fewer parameters.")
    if fit.agreeing == 1 and fit.starts > 2:
        return Finding("Search", "judgement", f"Only {words}", "Raise the recipe's calibration.starts.")
    return Finding("Search", "passed", words)


def posterior_finding(posterior: Posterior) -> Finding:
    if not posterior.reliable:
        return Finding("Posterior", "failed", posterior.failure("the puncture calibration"))
    return Finding(
        "Posterior",
        "passed",
        f"The sampler passed its diagnostics: Pareto k {posterior.pareto_k:.2f}, "
        f"{posterior.effective_draws:,.0f} effective draws.",
    )
