"""The report of `derailment`."""

from typing import Any

import pandas as pd

from tankfit.derailment.fit import DerailmentFit
from tankfit.derailment.recipe import ALL_CAUSES
from tankfit.errors import listing
from tankfit.report.drawing import BLUE, GREEN, ORANGE, legend_below, panels
from tankfit.report.layout import Block, Figure, Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.derailment import dependence
from tankfit.report.pages.derailment.dependence import LEVEL, Tables
from tankfit.report.pages.parts import records_section

_WORDS = {
    "method": {
        "moments": "Moments",
        "interval_mle": "Interval likelihood",
        "least_squares": "Geometric, least squares",
        "mle": "Geometric, likelihood",
        "negative_binomial": "Negative binomial",
    },
    "term": {"ln_speed": "ln speed", "ln_residual_length": "ln residual length"},
    "model": {"pod": "Point of derailment", "severity": "Severity", "dependence": "Releases"},
    "quantity": {"n": "trains", "ks_p": "K–S p-value", "alpha": "α", "ln_speed": "ln speed"}
    | {"ln_residual_length": "ln residual length"},
}
_COMPARABLE = (
    "The published betas and severity are for Class I freight trains on main lines, 2002–2011, and the published "
    "p and α for 56 other accidents. Other years or railroads may well differ. The paper's K–S p-values do not "
    "reproduce even on its own years."
)
_GREY = "#c4c9cf"
_MOST_VEHICLES = 45


def page(result: DerailmentFit) -> Page:
    tables = result.tables()
    years, trains = tables["years"]["year"], tables["causes"]["n"].iloc[0]
    span = f", {years.min()}–{years.max()}" if len(years) else ""
    data = Text(
        f"{trains:,} derailed trains{span}, from {trains + tables['exclusions']['records'].sum():,} reports."
    )
    has_releases = len(tables["dependence"]) > 0
    found = [*_pod_verdicts(tables), *_severity_verdicts(tables)]
    verdicts = Verdicts(
        "The models", found + (dependence.verdicts(tables, "hazmat cars") if has_releases else [])
    )
    comparison = _comparison(tables["comparison"])
    causes = Table(
        tables["causes"],
        "Trains by cause. The groups' cause codes are the recipe's; the paper does not list its own",
        {"cause": "Cause", "description": "Description", "n": "Trains", "severity_n": "Usable for severity"}
        | {"mean_derailed": "Mean vehicles derailed"},
        {"mean_derailed": ".1f"},
    )
    sections = [Section("Findings", [data, verdicts, causes])]
    if len(tables["pod"]):
        sections.append(Section("Where trains derail", _pod(tables)))
    if len(tables["severity"]):
        sections.append(Section("How many vehicles derail", _severity(tables)))
    if has_releases:
        caution = Text(
            "FRA counts every hazardous materials car damaged or derailed, of any kind. So p here is not a tank "
            "car's CPR, and it need not match Liu and Hong's."
        )
        sections.append(Section("How many cars release", [caution, *dependence.blocks(tables)]))
    sections += [Section("Beside the published values", [Text(_COMPARABLE), comparison]), _records(tables)]
    brief = tables["comparison"].query("model != 'pod' or (cause in ('all', '08T') and quantity != 'ks_p')")
    source = "invented" if result.provenance.synthetic else "FRA"
    lead = f"Liu, Saat and Barkan's (2014) and Liu and Hong's (2015) models, fitted to {source} accident reports."
    return Page("Train derailments", lead, [data, verdicts, _comparison(brief)], sections)


def _comparison(rows: pd.DataFrame) -> Table:
    def shown(column: str) -> list[str]:
        return [
            f"{value:,.0f}" if name == "n" else f"{value:.4f}"
            for name, value in rows[["quantity", column]].to_numpy()
        ]

    return Table(
        rows.assign(published=shown("published"), estimate=shown("estimate")).replace(_WORDS),
        "The papers' values, and these by the papers' methods: betas by moments, severity by least squares",
        {"model": "Model", "cause": "Cause", "quantity": "Quantity", "published": "Published"}
        | {"estimate": "Here", "se": "SE here"},
        {"se": ".4f"},
    )


def _pod_verdicts(tables: Tables) -> list[Verdict]:
    if "pod_tests" not in tables:
        return []
    subject, tests = "Point of derailment", tables["pod_tests"]
    poor = tests["cause"][tests["bootstrap_p"] <= LEVEL]
    beaten = tables["pod_ranking"].query("distribution == 'beta' and delta_aic > 4")["cause"]
    ranking = (
        f"Another distribution is clearly better for {_causes(beaten, tables)}."
        if len(beaten)
        else "No other candidate is clearly better."
    )
    if not len(poor):
        status: Any = "judgement" if len(beaten) else "passed"
        return [Verdict(subject, status, f"The beta fits for every cause. {ranking}")]
    finding = f"The bootstrap test rejects the beta for {_causes(poor, tables)}. {ranking}"
    return [Verdict(subject, "judgement", finding, "With many trains a small gap is enough: see the figure.")]


def _severity_verdicts(tables: Tables) -> list[Verdict]:
    if "severity_tests" not in tables:
        return []
    tests = tables["severity_tests"]
    poor = tests["cause"][tests["p_value"] <= LEVEL]
    if not len(poor):
        return [
            Verdict("Geometric severity", "passed", "The negative binomial is no clear improvement on it.")
        ]
    finding = f"The negative binomial fits better than the paper's geometric for {_causes(poor, tables)}."
    return [
        Verdict(
            "Geometric severity",
            "failed",
            finding,
            "Use the negative binomial. A train computed from this fit does so by default.",
        )
    ]


def _causes(names: pd.Series, tables: Tables) -> str:
    words = tables["causes"].set_index("cause")["description"]
    named = [
        "all causes together" if name == ALL_CAUSES else f"{words[name].lower()} ({name})" for name in names
    ]
    return " and for ".join(filter(None, [listing(named[:-1]), named[-1]]))


def _by_cause(canvas: Any, tables: Tables, name: str) -> list[tuple[Any, pd.DataFrame]]:
    """A titled panel for each cause of a table, with its rows."""
    groups = list(tables[name].groupby("cause", sort=False))
    titles = tables["causes"].set_index("cause")["description"]
    grid = panels(canvas, len(groups), 3)
    for axes, (cause, _) in zip(grid, groups, strict=True):
        axes.set_title(titles[cause] if cause in (ALL_CAUSES, titles[cause]) else f"{cause} {titles[cause]}")
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    canvas.supylabel("Share of trains", fontsize="medium")
    return [(axes, rows) for axes, (_, rows) in zip(grid, groups, strict=True)]


def _height(rows: pd.DataFrame) -> float:
    return 0.6 + 2.2 * -(-rows["cause"].nunique() // 3)


def _pod(tables: Tables) -> list[Block]:
    def draw(canvas: Any) -> None:
        for axes, rows in _by_cause(canvas, tables, "pod_fit"):
            axes.bar(rows["start"] + 0.05, rows["observed"], 0.09, color=_GREY, label="Observed")
            axes.plot(
                rows["start"] + 0.05, rows["fitted"], "o-", color=BLUE, label="Beta, by interval likelihood"
            )
            axes.set_xlabel("Position (0 front, 1 rear)")
        legend_below(canvas)

    ranking = tables["pod_ranking"]
    gaps = ranking.pivot(index="cause", columns="distribution", values="delta_aic").loc[
        ranking["cause"].unique()
    ]
    return [
        Figure(
            draw,
            "The first vehicle to derail, by tenth of the train.",
            "For each cause, bars of the share of derailments that begin in each tenth of the train, and the beta.",
            _height(tables["pod_fit"]),
        ),
        Table(
            tables["pod"].replace(_WORDS),
            "The beta's shapes. With a below b, derailments begin nearer the front",
            {
                "cause": "Cause",
                "n": "Trains",
                "method": "Method",
                "a": "a",
                "a_se": "SE of a",
                "b": "b",
                "b_se": "SE of b",
            },
            dict.fromkeys(["a", "b", "a_se", "b_se"], ".3f"),
        ),
        Table(
            tables["pod_tests"],
            "Kolmogorov–Smirnov tests of the beta. The paper's takes positions as continuous and the shapes as "
            "known; the bootstrap allows for whole positions and fitted shapes",
            {"cause": "Cause", "ks": "Paper's distance", "ks_p": "Its p-value"}
            | {"discrete_ks": "Discrete distance", "bootstrap_p": "Bootstrap p-value"},
            dict.fromkeys(["ks", "discrete_ks"], ".3f"),
        ),
        Table(
            gaps.reset_index(),
            "The candidates' AIC above the best one's. 0 is best, and a gap under 4 is not clear",
            formats=dict.fromkeys(gaps.columns, ".1f"),
        ),
    ]


def _severity(tables: Tables) -> list[Block]:
    def draw(canvas: Any) -> None:
        styles = {"least_squares": (GREEN, ":"), "mle": (ORANGE, "--"), "negative_binomial": (BLUE, "-")}
        for axes, rows in _by_cause(canvas, tables, "severity_fit"):
            rows = rows.head(_MOST_VEHICLES).dropna(axis=1)
            axes.bar(rows["vehicles"], rows["observed"], 1, color=_GREY, label="Observed")
            for method in rows.columns.intersection(list(styles)):
                colour, line = styles[method]
                axes.plot(rows["vehicles"], rows[method], line, color=colour, label=_WORDS["method"][method])
            axes.set_xlabel("Vehicles derailed")
        legend_below(canvas)

    blocks: list[Block] = [
        Figure(
            draw,
            f"Vehicles derailed, up to {_MOST_VEHICLES}: observed, and under each fit to the same trains.",
            "For each cause, bars of the share of trains by vehicles derailed, with three fitted distributions.",
            _height(tables["severity_fit"]),
        )
    ]
    if "severity_tests" in tables:
        blocks.append(
            Table(
                tables["severity_tests"],
                "Likelihood-ratio tests of the geometric against the negative binomial, which equals it at size 1",
                {"cause": "Cause", "n": "Trains", "mle_loglik": "Geometric log-likelihood"}
                | {"negative_binomial_loglik": "Negative binomial's", "size": "Size", "statistic": "χ², 1 df"}
                | {"p_value": "p-value"},
                dict.fromkeys(["mle_loglik", "negative_binomial_loglik", "statistic"], ",.1f")
                | {"size": ".2f"},
            )
        )
    rows = tables["severity"].replace(_WORDS)
    cells = [
        f"{row.estimate:.3f} ({row.se:.3f})" if pd.notna(row.se) else "not finite"
        for row in rows.itertuples()
    ]
    wide = (
        rows.assign(cell=cells)
        .pivot_table("cell", ["cause", "method"], "term", "first", sort=False)
        .reset_index()
    )
    caption = (
        "Terms of logit P, with standard errors. A negative term means more vehicles derailed. Speed is in mph; "
        "residual length runs from the first vehicle derailed to the rear"
    )
    headings = {name: name if name.startswith("ln ") else name.capitalize() for name in wide.columns}
    return [*blocks, Table(wide, caption, headings)]


def _records(tables: Tables) -> Section:
    more: list[Block] = [Table(tables["model_exclusions"], "Trains left out of one model only")]
    if len(tables["impossible"]):
        more.append(
            Table(tables["impossible"], "Reports with counts that cannot be", most_rows=25, folded=True)
        )
    by_year = Table(tables["years"], "Trains by year", {"year": "Year", "n": "Trains"}, folded=True)
    return records_section(tables, *more, by_year)
