"""Logistic regression of any table, from a formula."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from tankfit.arguments import checked
from tankfit.data.formulas.formula import Formula, parse_factor
from tankfit.data.recipes import RecipeSource
from tankfit.data.tables.reader import Source
from tankfit.errors import InputError, counted, listing
from tankfit.parallel import Progress
from tankfit.regression import selection
from tankfit.regression.acceptance import acceptance_table
from tankfit.regression.design import Design, from_formula
from tankfit.regression.diagnostics import diagnose, fit_notes
from tankfit.regression.formula_table import new_rows, read_for, remarks
from tankfit.regression.recipe import FitChoices, RegressionRecipe, SelectionChoices
from tankfit.regression.records import cluster_codes, usable_rows
from tankfit.results import Provenance, Result, announce
from tankfit.stats.diagnostics.influence import influence
from tankfit.stats.logistic.firth import LogitFit, fit_logit
from tankfit.stats.logistic.inputs import Binomial, binomial


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitResult(Result):
    """A regression's tables, with statsmodels' names for its parts."""

    kind = "fit"
    logit: LogitFit
    design: Design
    formula: Formula
    recipe: RegressionRecipe
    rows: pd.Index
    #: The columns that held text, which new rows are read as too.
    words: tuple[str, ...] = ()

    @property
    def params(self) -> pd.Series:
        return self.logit.params

    @property
    def bse(self) -> pd.Series:
        return self.logit.bse

    @property
    def pvalues(self) -> pd.Series:
        return self.logit.pvalues

    @property
    def converged(self) -> bool:
        return self.logit.converged

    def cov_params(self) -> pd.DataFrame:
        return self.logit.cov_params()

    @checked
    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Wald limits, or with ``method="profile"`` profile-likelihood limits."""
        return self.logit.conf_int(alpha, method)

    def influence(self) -> pd.DataFrame:
        """The influence measures of every row fitted, by file and row."""
        return influence(self.logit).set_axis(self.rows)

    def predict(self, new: Source | Mapping[str, Any] | pd.Series | None = None) -> np.ndarray:
        """Probabilities for the rows of a table, or for those fitted. NaN where an input is unknown.

        Columns are matched by name. A dict of columns, or a dict or Series for one row, serves as a table.
        """
        if new is None:
            return self.logit.fitted
        if isinstance(new, Mapping | pd.Series):
            new = _as_frame(dict(new))
        factors = [*self.design.factors, *self.formula.offsets]
        if not factors and isinstance(new, pd.DataFrame):
            return np.full(len(new), self.logit.fitted[0])
        frame = new_rows(new, factors, self.design, self.words, self.recipe)
        offset = _offset(self.formula, frame)
        logits = self.design.matrix(frame) @ self.logit.coefficients + (0 if offset is None else offset)
        return expit(logits)

    def summary(self) -> str:
        return "\n".join([self.provenance.settings["formula"], self.logit.summary(), *self.warnings])


@checked
def fit(
    formula: str,
    data: Source | Sequence[Source],
    *,
    method: str | None = None,
    profile: bool | None = None,
    flic: bool | None = None,
    standard_errors: str | None = None,
    cluster: str | None = None,
    select: bool = False,
    criterion: str | None = None,
    recipe: RecipeSource = None,
    sheet: str | int | None = None,
    strict: bool = False,
    seed: int = 0,
    jobs: int | None = 1,
    progress: Progress | None = None,
) -> FitResult:
    """Fit a logistic regression, by Firth's method unless ``method="ml"``. None takes the recipe's choice.

    Parameters
    ----------
    formula : str
        ``y ~ x + C(g)`` for a 0/1 column, or ``events/trials ~ …``. It may hold ``offset(column)``,
        and a dot for all the other columns.
    data : DataFrame, path or several
        A DataFrame's categories, and its strings of digits such as "01", are factors.
    profile : bool
        Add profile-likelihood limits and likelihood-ratio tests to the `coefficients` table.
    cluster : str
        A column, such as the accident, whose rows are not independent. It adds clustered standard
        errors, and keeps those rows in one fold.
    select : bool
        Choose among the formula's terms by group MCP and `criterion`, each term being a group.

    Examples
    --------
    >>> doses = pd.DataFrame({"dose": [0, 1, 2, 3], "dead": [0, 2, 6, 9], "animals": 10})
    >>> fit("dead/animals ~ dose", doses).params.round(2).to_dict()
    {'Intercept': -3.23, 'dose': 1.78}
    """
    study = RegressionRecipe.load(recipe, sheet)
    choices = study.fit.overridden(method=method, profile=profile, flic=flic, standard_errors=standard_errors)
    parsed, table, coded = read_for(formula, data, cluster, study)
    tally, table = usable_rows(table, parsed, strict)
    frame, notes = tally.frame, list(table.notes)
    if unusable := len(table.frame) - len(frame):
        notes.append(
            f"{counted(unusable, 'row')} that the formula cannot use left out: see the exclusions table."
        )
    design = from_formula(parsed, frame, coded)
    notes += remarks(formula, design, data)
    counts = [parse_factor(text).expression(frame) for text in parsed.responses]
    arrays = binomial(design.matrix(frame), counts[0], counts[1] if parsed.trials else None, design.names)
    clusters = cluster_codes(frame[cluster]) if cluster else None
    chosen: dict[str, pd.DataFrame] = {}
    if selecting := select or criterion is not None:
        rules = _selection_rules(study.selection.overridden(criterion=criterion), parsed, design)
        own_groups = {effect: effect for effect in design.effects}
        folded = np.arange(len(frame)) if clusters is None else clusters
        found = selection.select(
            design, arrays, own_groups, rules, folded, seed, jobs=jobs, progress=progress
        )
        chosen, design = found.tables(), design.only(found.places)
        arrays = replace(arrays, X=arrays.X[:, found.places], names=design.names)
        notes += [*found.notes, selection.OPTIMISM]
    logit = fit_with(arrays, choices, _offset(parsed, frame))
    tables = diagnose(logit, design, frame, _event(parsed), choices, clusters)
    tables["acceptance"] = acceptance_table(tables, study.acceptance, logit.converged)
    settings = {"formula": formula, "rows": len(frame), "cluster": cluster, "select": selecting}
    settings |= choices.model_dump(include={"method", "standard_errors", "flic", "confidence"})
    return announce(
        FitResult(
            frames=tables | chosen | {"exclusions": tally.table(), "problems": table.problems},
            notes=(*notes, *fit_notes(logit, choices, tables)),
            provenance=Provenance(table.origins, study.origin, None, seed, settings),
            logit=logit,
            design=design,
            formula=parsed,
            recipe=study.model_copy(update={"units": study.units | table.units}),
            rows=frame.index,
            words=tuple(name for name in frame if frame[name].dtype.kind not in "iufb"),
        )
    )


def fit_with(data: Binomial, choices: FitChoices, offset: np.ndarray | None = None) -> LogitFit:
    """The fit that a recipe asks for."""
    options = choices.model_dump(include={"method", "standard_errors", "flic", "max_iterations"})
    return fit_logit(data, offset, **options)


def _as_frame(columns: dict[str, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(columns if any(map(np.ndim, columns.values())) else [columns])
    except ValueError as error:
        raise InputError(f"The new rows are not a table ({error}). Give columns of one length.") from None


def _offset(formula: Formula, frame: pd.DataFrame) -> np.ndarray | None:
    parts = [parse_factor(text).expression(frame) for text in formula.offsets]
    return np.sum(parts, axis=0, dtype=float) if parts else None


def _event(formula: Formula) -> str:
    events, *trials = (parse_factor(text).label for text in formula.responses)
    return f"{events} out of {trials[0]}" if trials else f"{events} = 1 (yes)"


def _selection_rules(rules: SelectionChoices, formula: Formula, design: Design) -> SelectionChoices:
    if formula.offsets or not formula.intercept or not design.effects:
        raise InputError("Selection needs a formula with an intercept, at least one term, and no offset.")
    if unknown := [name for name in rules.always if name not in design.effects and name not in rules.groups]:
        raise InputError(f"selection.always has {listing(unknown)}. The terms are {listing(design.effects)}.")
    return rules
