"""Update one component: its prior, widened and extended as the recipe says, meets the new records."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit, ndtri

from tankfit.cpr.model import terms
from tankfit.cpr.model.car_model import CprModel
from tankfit.cpr.model.component import ComponentModel
from tankfit.cpr.model.data_summary import WATCHED, data_ranges, levels_seen, reference_first, typical_values
from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.extract import accident_codes
from tankfit.cpr.validate.new_records import NewRecords, drift, mix_columns, speed_bands
from tankfit.errors import counted, listing, p_statement
from tankfit.regression.design import Design
from tankfit.stats.bayes.logistic_posterior import logit_posterior
from tankfit.stats.diagnostics.calibration import clustering_excess

_REPLICATES = 1000
#: Another fleet's mix is not the model's own: the SD of its level, in standard errors of that mix's effect.
_OTHER_MIX = 3


@dataclass(frozen=True, eq=False)
class Learnt:
    """The records that a component learnt from, at its posterior mean."""

    chances: pd.Series
    outcomes: np.ndarray
    #: A row per record: how far a unit of its residual moves the coefficients.
    influence: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        return (self.chances * (1 - self.chances)).to_numpy()


@dataclass(frozen=True, eq=False)
class Updated:
    """A component after the update, with equally weighted draws of its coefficients."""

    model: ComponentModel
    draws: np.ndarray
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    cautions: list[str]
    learnt: Learnt | None = None


def unchanged(prior: ComponentModel, name: str, reason: str, recipe: CprRecipe, seed: int) -> Updated:
    """The prior itself, for a component with no usable record."""
    normal = np.random.default_rng([seed, COMPONENTS.index(name)]).standard_normal(
        (recipe.update.draws, len(prior.terms))
    )
    reach = np.outer([-1, 1], prior.se) * ndtri(0.5 + recipe.fit.confidence / 2)
    tables = {
        "coefficients": _coefficients(prior, prior.params, prior.se, prior.params + reach, len(prior.terms)),
        "diagnostics": pd.DataFrame([{"records": 0, "releases": 0, "reliable": True, "conflict": False}]),
    }
    return Updated(
        prior, prior.params + normal @ prior.root.T, tables, [f"The prior comes back unchanged. {reason}"], []
    )


def update_component(new: NewRecords, model: CprModel, name: str, recipe: CprRecipe, seed: int) -> Updated:
    prior, rules, level = model.component(name), recipe.update, recipe.fit.confidence
    design, scales, notes = _extended(prior, new.records, rules.new_terms.get(name, []))
    X = design.matrix(new.records)
    mean = np.r_[prior.params, np.zeros(len(scales))]
    root = block_diag(prior.root / np.sqrt(rules.discount), np.diag(rules.new_term_sd / scales))
    for place in range(len(prior.terms), len(mean)):
        # A new measurement acts about its mean, lest its prior move every car's logit.
        # One that an indicator switches on must leave the other cars alone.
        names = terms.variables([design.names[place]])
        if not any(terms.predictors()[v] or new.records[v].isin((0, 1)).all() for v in names):
            root[0, place] = -X[:, place].mean() * root[place, place]
    own_seed = [seed, COMPONENTS.index(name)]
    wide, wide_mean, wide_root = _with_mix(new, X, mean, root)
    joint = logit_posterior(wide, new.outcomes, wide_mean, wide_root, rules.draws, own_seed)
    posterior = replace(joint, points=joint.points[:, : len(mean)], draws=joint.draws[:, : len(mean)])
    updated = ComponentModel(
        terms=design.names,
        coefficients=posterior.mean.tolist(),
        covariance=posterior.cov.tolist(),
        levels={key: list(levels) for key, levels in design.levels.items()},
        ranges=_widened(prior, data_ranges(new.records, design.names)),
        seen={
            key: sorted({*levels, *levels_seen(new.records).get(key, [])})
            for key, levels in prior.seen.items()
        },
        typical=typical_values(new.records, design) | prior.typical,
        records=prior.records + len(X),
        events=prior.events + int(new.outcomes.sum()),
        unestimated={
            term: reason
            for term, reason in prior.unestimated.items()
            if term not in prior.terms or len(np.unique(X[new.outcomes == 1, prior.terms.index(term)])) < 2
        },
    )
    conflict = drift(new, model, name, rules.discount)
    row = {"records": len(X), "releases": int(new.outcomes.sum()), "prior_expected": expit(X @ mean).sum()}
    row |= posterior.diagnostics() | {
        "conflict": conflict["p"] < recipe.acceptance.significance,
        "conflict_p": conflict["p"],
    }
    row |= mix_columns(new, model, name)
    if row["conflict"]:
        own_mix = f", or {row['expected_own_mix']:.1f} with its own lading mix" if new.mix else ""
        notes.append(
            f"The records conflict with the prior: {counted(row['releases'], 'release')} where it expects "
            f"{row['prior_expected']:.1f}{own_mix} ({p_statement(conflict['p'])}). The posterior is a compromise "
            "that may suit neither. Lower update.discount, or add a term for what has changed."
        )
    limits = np.quantile(posterior.draws, [0.5 - level / 2, 0.5 + level / 2], axis=0)
    tables = {
        "coefficients": _coefficients(updated, mean, np.linalg.norm(root, axis=1), limits, len(prior.terms)),
        "diagnostics": pd.DataFrame([row]),
        "predictive": _predictive(new, wide, joint.draws, recipe, np.random.default_rng([*own_seed, 1])),
        "component_records": new.accounting,
    }
    cautions = [] if posterior.reliable else [posterior.failure(f"the {name} model")]
    chances = pd.Series(expit(wide @ joint.mean), new.records.index)
    learnt = Learnt(chances, new.outcomes, wide @ joint.cov[:, : len(mean)])
    return Updated(updated, posterior.draws, tables, [*new.notes, *notes], cautions, learnt)


def _with_mix(
    new: NewRecords, X: np.ndarray, mean: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The design and prior with the unknown lading mix as further coefficients, to be integrated out.

    The reference group and the model's own mix each lie one SD from the prior's centre.
    """
    if new.mix is None:
        return X, mean, root
    size = 1 + new.mix.by_design.shape[1]
    wide = np.c_[X, new.mix.offset, _OTHER_MIX * new.mix.se * new.mix.rows, new.mix.by_design]
    return wide, np.r_[mean, 0.5, np.zeros(size)], block_diag(root, 0.5, np.eye(size))


def _extended(
    prior: ComponentModel, records: pd.DataFrame, wanted: list[str]
) -> tuple[Design, np.ndarray, list[str]]:
    """The prior's design with the new terms, and each new column's scale: 1, or two SDs of a measurement."""
    categories = [name for name in terms.variables(wanted) if terms.predictors()[name]]
    levels = {name: reference_first(records[name]) for name in categories} | prior.levels
    added = terms.design([term for term in wanted if term not in prior.design.effects], levels)
    columns = dict(zip(added.names, added.matrix(records).T, strict=True))
    scales, useless = {}, []
    for term, values in columns.items():
        indicator = np.isin(values, (0, 1)).all()
        if term not in prior.terms and (values.any() if indicator else np.ptp(values) > 0):
            scales[term] = 1.0 if indicator else 2 * values.std()
        elif term not in prior.terms:
            useless.append(term)
    design = terms.design([*prior.terms, *scales], levels)
    design = Design(design.columns, {name: levels[name] for name in levels if name in design.variables})
    notes = (
        [f"New terms left out, since the records do not vary in them: {listing(useless)}."] if useless else []
    )
    return design, np.array(list(scales.values())), notes


def _widened(prior: ComponentModel, new: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """The span of both sets of data. What the prior does not record stays unrecorded, unless it is new."""
    known = {*prior.terms, *prior.design.variables}
    added = {term: span for term, span in new.items() if term not in known and term not in WATCHED}
    return added | {
        term: (min(span[0], new.get(term, span)[0]), max(span[1], new.get(term, span)[1]))
        for term, span in prior.ranges.items()
    }


def _coefficients(
    model: ComponentModel, prior: np.ndarray, prior_se: np.ndarray, limits: np.ndarray, old: int
) -> pd.DataFrame:
    columns = {
        "term": model.terms,
        "prior": prior,
        "prior_se": prior_se,
        "estimate": model.params,
        "se": model.se,
    }
    columns |= {"lower": limits[0], "upper": limits[1], "shift": (model.params - prior) / prior_se}
    return pd.DataFrame(columns | {"new": np.arange(len(prior)) >= old})


def _predictive(
    new: NewRecords, X: np.ndarray, draws: np.ndarray, recipe: CprRecipe, rng: np.random.Generator
) -> pd.DataFrame:
    """Releases observed, overall and by speed, against those in extracts simulated from the posterior."""
    groups = pd.DataFrame({"all records": np.ones(len(X), bool)})
    if "train_speed" in new.records:
        bands = pd.get_dummies(speed_bands(new.records, recipe.validation.speed_bands)).reset_index(drop=True)
        groups = pd.concat([groups, bands.loc[:, bands.any()]], axis=1)
    members = groups.to_numpy(float)
    counts = np.array([(rng.random(len(X)) < expit(X @ draw)) @ members for draw in draws[:_REPLICATES]])
    observed, level = new.outcomes @ members, recipe.fit.confidence
    # Those extracts have independent cars, so their spread is widened by what the accidents share.
    residuals = members * (new.outcomes - expit(X @ draws.mean(axis=0)))[:, None]
    excess = [clustering_excess(column[:, None], accident_codes(new.records))[0, 0] for column in residuals.T]
    stretch = np.sqrt(1 + excess / np.maximum(counts.var(axis=0), 1e-9))
    counts = np.maximum(np.rint(counts + (stretch - 1) * (counts - counts.mean(axis=0))), 0)
    tail = np.minimum((counts <= observed).mean(axis=0), (counts >= observed).mean(axis=0))
    lower, upper = np.quantile(counts, [0.5 - level / 2, 0.5 + level / 2], axis=0, method="nearest")
    return pd.DataFrame(
        {
            "group": groups.columns.astype(str),
            "records": members.sum(axis=0).astype(int),
            "observed": observed.astype(int),
            "expected": counts.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "p": np.minimum(1, 2 * tail + 1 / len(counts)),
        }
    )
