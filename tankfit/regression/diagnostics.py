"""Every table of a fitted regression: those of SAS's PROC LOGISTIC, and some that it leaves out."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from tankfit.data.formulas.formula import parse_factor
from tankfit.regression.design import Design
from tankfit.regression.odds import odds_ratios
from tankfit.regression.recipe import FitChoices
from tankfit.stats.diagnostics import calibration, discrimination
from tankfit.stats.diagnostics.influence import dfbetas, influence, leave_one_out
from tankfit.stats.logistic import inference
from tankfit.stats.logistic.firth import LogitFit

#: A deviance residual beyond this is an outlier, and a displacement C beyond this is a high influence.
OUTLIER, INFLUENTIAL = 3.0, 1.0


def diagnose(
    fit: LogitFit,
    design: Design,
    frame: pd.DataFrame,
    response: str,
    choices: FitChoices,
    clusters: np.ndarray | None = None,
) -> dict[str, pd.DataFrame]:
    """The tables of a fit to the rows of `frame`, which is indexed by file and row."""
    events, trials, level = fit.data.events, fit.data.trials, choices.confidence
    blocks = discrimination.ranked(fit.fitted, events, trials)
    partition = calibration.hosmer_lemeshow_partition(blocks)
    agreement = {"observed": int(events.sum()), "expected": float(trials @ fit.fitted)}
    agreement |= calibration.calibration_line(fit.logits, events, trials, level) | calibration.brier(blocks)
    return {
        "coefficients": coefficient_table(fit, choices, clusters),
        "response_profile": _response_profile(fit, response),
        "class_levels": _class_levels(design, frame, fit),
        **inference.whole_model_tables(fit),
        "type3": _type3(fit, design),
        "odds_ratios": odds_ratios(fit, design, frame, choices.odds_ratios_at, level),
        "correlation": _correlation(fit),
        "association": pd.DataFrame([discrimination.association(blocks, level)]),
        "hosmer_lemeshow": pd.DataFrame([calibration.hosmer_lemeshow(partition)]),
        "hosmer_lemeshow_partition": partition,
        "classification": discrimination.classification(*leave_one_out(fit), events, trials),
        "roc": discrimination.roc(blocks),
        **_influence(fit, frame, choices.influence_rows),
        "calibration": pd.DataFrame([agreement]),
        "calibration_curve": calibration.calibration_curve(blocks, level),
        "binned_residuals": _binned_residuals(fit, frame, level),
        "collinearity": _collinearity(fit, design),
    }


def coefficient_tables(
    fit: LogitFit, design: Design, frame: pd.DataFrame, choices: FitChoices, clusters: np.ndarray | None
) -> dict[str, pd.DataFrame]:
    """Those of `diagnose`'s tables that rest on the coefficients and their covariance alone."""
    return {
        "coefficients": coefficient_table(fit, choices, clusters),
        "type3": _type3(fit, design),
        "odds_ratios": odds_ratios(fit, design, frame, choices.odds_ratios_at, choices.confidence),
        "correlation": _correlation(fit),
    }


def fit_notes(fit: LogitFit, choices: FitChoices, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """What did not converge."""
    notes = fit.notes + (
        fit.profile_failures(choices.confidence) if choices.profile and fit.converged else []
    )
    tests = [tables["global_tests"]["chi_square"], tables["coefficients"].get("lr_chi_square", pd.Series())]
    if fit.converged and any(column.isna().any() for column in tests):
        notes.append("A likelihood-ratio test did not converge, and is left blank.")
    return notes


def coefficient_table(fit: LogitFit, choices: FitChoices, clusters: np.ndarray | None) -> pd.DataFrame:
    table = fit.coefficient_table(choices.confidence)
    if clusters is not None:
        table["clustered_se"] = inference.clustered_se(fit, clusters)
    if choices.profile:
        shift = 0 if fit.shift is None else fit.shift[:, None]
        table[["profile_lower", "profile_upper"]] = fit.profile(choices.confidence).values + shift
        table[["lr_chi_square", "lr_p"]] = fit.likelihood_ratio_tests().to_numpy()
    return table


def _response_profile(fit: LogitFit, response: str) -> pd.DataFrame:
    events, trials = int(fit.data.events.sum()), int(fit.data.trials.sum())
    return pd.DataFrame(
        {
            "outcome": ["event", "non-event"],
            "meaning": [response, "the others"],
            "count": [events, trials - events],
        }
    )


def _class_levels(design: Design, frame: pd.DataFrame, fit: LogitFit) -> pd.DataFrame:
    rows = []
    for text in (text for text in design.factors if text in design.levels):
        factor, levels = parse_factor(text), design.levels[text]
        codes = design.codes(text, factor.expression(frame))
        trials, events = (np.bincount(codes, n, len(levels)) for n in (fit.data.trials, fit.data.events))
        coded = [level for level in levels if any((text, level) in c.parts for c in design.columns)]
        for place, level in enumerate(levels):
            coding = " ".join(str(int(level == other)) for other in coded)
            rows.append((factor.label, level, level not in coded, coding, trials[place], events[place]))
    columns = ["variable", "level", "reference", "coding", "trials", "events"]
    return pd.DataFrame(rows, columns=columns).astype({"trials": int, "events": int})


def _type3(fit: LogitFit, design: Design) -> pd.DataFrame:
    rows = []
    for effect, places in design.effects.items():
        statistic = inference.wald(fit.coefficients, fit.root, places)
        rows.append((effect, len(places), statistic, chdtrc(len(places), statistic)))
    return pd.DataFrame(rows, columns=["effect", "df", "chi_square", "p"])


def _correlation(fit: LogitFit) -> pd.DataFrame:
    units, names = fit.root / fit.bse.to_numpy()[:, None], fit.data.names
    return pd.DataFrame(
        {
            "term": np.repeat(names, len(names)),
            "other": np.tile(names, len(names)),
            "correlation": (units @ units.T).ravel(),
        }
    )


def _influence(fit: LogitFit, frame: pd.DataFrame, most: int) -> dict[str, pd.DataFrame]:
    measures = influence(fit)
    counts = {
        "rows": len(measures),
        "outliers": int((measures["deviance_residual"].abs() > OUTLIER).sum()),
        "influential": int((measures["c"] > INFLUENTIAL).sum()),
    }
    rows = np.argsort(-measures["c"].to_numpy().round(12), kind="stable")[: most or None]
    moves = dfbetas(fit, rows)
    worst = np.abs(moves).argmax(axis=1)
    listed = pd.concat(
        [frame.index[rows].to_frame(index=False), measures.iloc[rows].reset_index(drop=True)], axis=1
    )
    listed["dfbeta"], listed["dfbeta_term"] = (
        moves[np.arange(len(rows)), worst],
        np.take(fit.data.names, worst),
    )
    return {"influence": listed, "outliers": pd.DataFrame([counts])}


def _binned_residuals(fit: LogitFit, frame: pd.DataFrame, level: float) -> pd.DataFrame:
    """Against the first column that is named like a speed, or else against the fitted probability."""
    speeds = [
        name
        for name, column in frame.items()
        if re.search("speed|spd|^tsp$", str(name), re.I) and column.dtype.kind == "f" and column.notna().any()
    ]
    values = frame[speeds[0]].to_numpy() if speeds else fit.fitted
    known = ~np.isnan(values)
    data = fit.data
    table = calibration.binned_residuals(
        values[known], fit.fitted[known], data.events[known], data.trials[known], level
    )
    table.insert(0, "variable", speeds[0] if speeds else "fitted probability")
    return table


def _collinearity(fit: LogitFit, design: Design) -> pd.DataFrame:
    """Squares and products inflate variances harmlessly, so the main effects are also taken alone."""
    slopes = [place for place, column in enumerate(design.columns) if column.parts]
    main = [place for place in slopes if sum(design.columns[place].degrees.values()) == 1]
    table = pd.DataFrame({"term": np.take(design.names, slopes) if slopes else []}, index=slopes)
    for name, places in (("vif", slopes), ("main_effects_vif", main)):
        table[name] = pd.Series(inference.variance_inflation(fit, places) if places else [], places, float)
    return table.reset_index(drop=True)
