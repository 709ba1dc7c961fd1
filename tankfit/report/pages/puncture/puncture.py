"""The report of `puncture`."""

import pandas as pd

from tankfit.errors import listing
from tankfit.puncture.model import EXPONENTS
from tankfit.puncture.study import PunctureResult
from tankfit.report import fire
from tankfit.report.layout import Block, Figure, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.puncture import puncture_figures as figures

_INFERRED = (
    "The head puncture paper gives no units for its constant C. The bundled recipe's are an inference, so the "
    "level of these probabilities is uncertain unless C comes from a calibration."
)
_ERRORS = {
    "model": "The points of a CPR model's curve all come from a few coefficients, so they are not separate "
    "observations. The fit uses their full covariance.",
    "independent": "Each row is taken as an independent observation, as the recipe says.",
    "curve": "The rows are taken to be read off a fitted curve, so each kind of head counts as two "
    "observations, a level and a slope. If each row comes from different accidents, set target.rows to "
    '"independent" in the recipe.',
    "assumed": "The target has no band, so its errors are the recipe's assumption, and so is the scale of every "
    "limit below.",
}


def page(result: PunctureResult) -> Page:
    tables = result.tables()
    probability = _probability(result)
    words = [Text(text) for text in (_range(tables["probability"]), _drivers(tables)) if text]
    if result.calibrated:
        verdicts = Verdicts(
            "The calibration", [Verdict(*row) for row in tables["findings"].itertuples(index=False)]
        )
        opening: list[Text | Verdicts | Table] = [*words, verdicts]
        summary = [*opening, _parameters(result), *([_posterior_table(result)] if result.draws else [])]
    else:
        summary = opening = [*words, Text(_comparison(result)), Text(_INFERRED)]
    sections = [
        Section("Findings", opening),
        Section("Probability by thickness", [_curves(result), probability, *_against_target(result)]),
        *([Section("Calibration", _calibration(result))] if result.calibrated else []),
        *([Section("Posterior", _posterior(result))] if result.draws else []),
        Section("Which inputs matter", _sensitivity(tables)),
        Section("The model and its inputs", _model(result)),
    ]
    lead = "The chance that an impact on a tank car's head carries more energy than the head can absorb."
    return Page(
        "Head puncture probability", lead, [*summary, probability], sections, fire.of_puncture(result)
    )


def _probability(result: PunctureResult) -> Table:
    rows = result.frames["probability"]
    total = {"total_thickness": "With jacket or shield (in)"} if (rows["head"] != "bare").any() else {}
    return Table(
        rows,
        f"Probability of puncture in a head impact{', after calibration' if result.calibrated else ''}. The "
        "sampling error takes the inputs as exact.",
        {"head": "Head", "thickness": "Thickness (in)", **total}
        | {"probability": "Probability", "se": "Sampling error"},
        {"thickness": "g", "total_thickness": "g", "se": ".1e"},
        most_rows=30,
    )


def _target_name(result: PunctureResult) -> str:
    model = result.provenance.model
    return f"the head curve of {model.name}" if model else "the target"


def _range(rows: pd.DataFrame) -> str:
    sentences = []
    for head, own in rows.groupby("head", sort=False):
        ends = own.sort_values("thickness").iloc[[0, -1]].drop_duplicates("thickness")
        parts = [
            f"{100 * row.probability:.3g}% of impacts at {row.thickness:g} in" for row in ends.itertuples()
        ]
        sentences.append(f"A {head} head is punctured in {', and '.join(parts)}.")
    return " ".join(sentences)


def _drivers(tables: dict[str, pd.DataFrame]) -> str:
    rows = tables["sensitivity"].dropna(subset="rank")
    if not len(rows):
        return ""
    first = rows[rows["thickness_distribution"] == rows["thickness_distribution"].iloc[0]]
    names = [figures.NAMES[name].lower() for name in first["variable"][:3]]
    text = f"The inputs that matter most are, in order: {listing(names)}."
    if len(places := sorted(rows.loc[rows["variable"] == "thickness", "rank"].astype(int).unique())):
        text += f" Head thickness ranks {listing(places, separator=' or ')} of {len(first)}."
    return text


def _comparison(result: PunctureResult) -> str:
    counts = result.frames["target"].groupby("head", sort=False)["inside"].agg(["sum", "size"])
    parts = [
        f"{inside} of {size} thicknesses for a {head} head" for head, inside, size in counts.itertuples()
    ]
    return (
        f"This run is not calibrated to {_target_name(result)}. It lies within that curve's "
        f"{result.recipe.target.level:.0%} band at {listing(parts)}."
    )


def _curves(result: PunctureResult) -> Figure:
    name, added = _target_name(result), result.recipe.added_thickness
    caption = (
        f"The model against {name} and its {result.recipe.target.level:.0%} band. A jacket adds "
        f"{added.jacketed:g} in to the thickness, and a head shield {added.shielded:g} in."
    )
    if result.provenance.model:
        own = result.recipe.target
        caption += (
            f" The CPR model's curve is for a {own.car} at position {own.position} of {own.cars_derailed} cars "
            f"derailed at {own.train_speed:g} mph; shielded means a {own.shield}-height shield and no jacket."
        )
    return Figure(
        lambda canvas: figures.curves(
            canvas, result.frames, "CPR model" if result.provenance.model else "Target"
        ),
        caption,
        "Probability of release against head thickness, for bare, jacketed and shielded heads",
    )


def _against_target(result: PunctureResult) -> list[Block]:
    limits = {"lower": "Lower limit", "upper": "Upper limit"}
    effect = {"head": "Head", "target": "Target", **limits}
    effect |= {"start": "Before calibration", "model": "After"} if result.calibrated else {"model": "Model"}
    points = {"head": "Head", "thickness": "Thickness (in)", "cpr": "Target", **limits}
    return [
        Table(
            result.frames["thickness_effect"],
            "What doubling the head's thickness multiplies the odds of release by. 1 is no effect.",
            effect,
            dict.fromkeys(effect, ".2f"),
        ),
        Table(
            result.frames["target"],
            f"The model against {_target_name(result)}, point by point",
            points | {"probability": "Model", "inside": "Inside the band"},
            {"thickness": "g"},
            folded=True,
        ),
    ]


def _short(bound: float) -> str:
    return f"{float(f'{bound:.4g}'):,.8g}"


def _parameters(result: PunctureResult) -> Table:
    rows = result.frames["parameters"]
    bounds = [
        (f"{_short(row.minimum)} to {_short(row.maximum)}" if row.role.startswith("free") else row.role)
        + (f"; ON THE {row.on_bound.upper()} BOUND" if row.on_bound else "")
        for row in rows.round({"minimum": 6, "maximum": 6}).itertuples()
    ]
    names = (rows["parameter"] + " (" + rows["unit"] + ")").str.removesuffix(" ()")
    return Table(
        rows.assign(parameter=names, bounds=bounds).round(6),
        f"Calibrated parameters, with approximate {result.recipe.target.level:.0%} limits cut at the bounds",
        {"parameter": "Parameter", "start": "Before", "estimate": "Estimate", "se": "SE", "lower": "Lower"}
        | {"upper": "Upper", "bounds": "Bounds", "identified": "Identified"},
    )


def _calibration(result: PunctureResult) -> list[Block]:
    tables = result.frames
    names = list(tables["correlation"].columns)
    blocks: list[Block] = [
        Text(
            "C scales the head's resistance, and a, b and c are its powers of indenter size, thickness and diameter. "
            "The calibration minimizes the differences between the model's logits and the target's, weighted by "
            f"the target's uncertainty. {_ERRORS[tables['fit'].loc[0, 'errors']]} The limits take every other input "
            "as exactly known. The calibrated inputs are saved as the recipe calibrated.toml."
        ),
        _parameters(result),
    ]
    if len(tables["confounded"]):
        columns = {
            "parameter": "Parameter",
            "confounded_with": "Cannot be told from",
            "trade_off": "Trade-off",
        }
        blocks.append(Table(tables["confounded"], "What the target cannot separate", columns))
    caption = (
        "Correlations of the estimates. C moves closely with any free exponent, because it makes up for the "
        "change in level: quote them together."
    )
    headings = {name: name for name in names} | {"parameter": "Parameter"}
    return [
        *blocks,
        Table(tables["correlation"], caption, headings, dict.fromkeys(names, ".3f"), folded=True),
    ]


def _mark(result: PunctureResult) -> str:
    return "" if result.frames["diagnostics"].loc[0, "reliable"] else "UNRELIABLE, do not use. "


def _posterior_table(result: PunctureResult) -> Table:
    columns = {name: name.capitalize() for name in ("parameter", "mean", "sd", "median", "lower", "upper")}
    caption = f"{_mark(result)}The posterior, with {result.recipe.target.level:.0%} credible limits"
    return Table(result.frames["posterior"], caption, columns | {"sd": "SD"})


def _posterior(result: PunctureResult) -> list[Block]:
    assert result.draws
    draws, parameters = result.draws.variables, result.frames["parameters"]
    logged = [name for name in draws if name not in EXPONENTS]
    return [
        Text(
            "Unlike the approximate limits above, the posterior respects the bounds and the model's curvature. A "
            "parameter with no prior is uniform between its bounds: an exponent as it is, the others in their "
            "logarithms. The draws are saved in posterior.nc."
        ),
        Figure(
            lambda canvas: figures.posterior(canvas, draws, parameters, logged),
            f"{_mark(result)}Posterior draws of each parameter.",
            "A histogram of each calibrated parameter",
            0.6 + 1.9 * -(-len(parameters) // 3),
        ),
        _posterior_table(result),
    ]


def _sensitivity(tables: dict[str, pd.DataFrame]) -> list[Block]:
    rows, form = tables["sensitivity"].dropna(subset="rank"), tables["form"]
    against = Table(
        form,
        "FORM's probability against the sampled one, for a bare head",
        {"thickness_distribution": "Thickness", "thickness": "Mean (in)", "beta": "Reliability index"}
        | {"form_probability": "FORM", "probability": "Sampled", "form_error": "FORM's error"},
        {"form_error": "+.1%", "thickness": ".4g"},
    )
    if not len(rows):
        return [Text("FORM found no design point, so there are no sensitivities."), against]
    text = (
        "Here the head is bare and its thickness varies too. The first-order reliability method (FORM) finds the "
        "most likely impact that just punctures it, the design point, and asks how much each input contributes."
    )
    if len(error := form["form_error"].dropna()):
        text += (
            f" Its probability differs from the sampled one by {error.min():+.0%} to {error.max():+.0%}, so use it "
            "to rank the inputs only. Inputs with close values may change places under another measure."
        )
    columns = {
        "thickness_distribution": "Thickness",
        "variable": "Input",
        "design_point": "Design point",
        "unit": "Unit",
    }
    for measure, heading in zip(figures.MEASURES, ("Importance", "To the mean", "To the SD"), strict=True):
        columns |= {measure: heading, f"sampled_{measure}": "Sampled"}
    return [
        Text(text),
        Figure(
            lambda canvas: figures.ranking(canvas, rows),
            "The inputs ranked by importance factor. In brackets is its square: the input's share of the variation.",
            "The rank of each input under each distribution of thickness",
            2.6,
        ),
        Figure(
            lambda canvas: figures.sensitivities(canvas, rows),
            "Three measures of sensitivity. A positive one means that more of the input, or of its spread, makes "
            "puncture likelier. At a sensitivity of 1.5, raising the mean or SD by a tenth of the SD raises the "
            "probability by about 15% of itself.",
            "Bar charts of the importance factors and of the sensitivities to each input's mean and SD",
        ),
        Table(
            rows,
            "The design point and the sensitivities",
            columns,
            dict.fromkeys(list(columns)[4:], ".3f"),
            folded=True,
        ),
        against,
    ]


def _model(result: PunctureResult) -> list[Block]:
    law, inputs = result.recipe.resistance, result.frames["inputs"]
    columns = {name: name.capitalize() for name in inputs.columns} | {"variable": "Input", "sd": "SD"}
    return [
        Text(
            "A head is punctured when the impact's kinetic energy, ½·m·v², exceeds its resistance, C·P^a·σ·h^b·D^c. "
            "There m is the effective mass, v the speed, P the indenter's perimeter, σ the steel's strength, h the "
            f"thickness and D the diameter, all independent. The law's units are {law.strength_unit}, "
            f"{law.length_unit} and {law.energy_unit}."
        ),
        Figure(
            lambda canvas: figures.overlap(canvas, result.frames["overlap"]),
            "Demand and resistance. Punctures come from the energies at which the two overlap.",
            "The distributions of impact energy and of puncture resistance",
            3.0,
        ),
        Table(inputs, "The inputs and constants of this run", columns, dict.fromkeys(columns, ",.5g")),
    ]
