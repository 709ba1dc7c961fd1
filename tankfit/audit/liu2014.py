"""Liu, Saat and Barkan (2014) against recipe `liu2014`. Figures that need FRA's files are listed as such."""

import warnings
from dataclasses import replace

import pandas as pd
from scipy.special import stdtrit

from tankfit import published
from tankfit.audit.checks import Check, compare, explain, from_rounded, not_checkable
from tankfit.cpr.model.car_model import load_model
from tankfit.cpr.predict.scores import Scores
from tankfit.derailment.recipe import DerailmentRecipe
from tankfit.derailment.trains.consist import design
from tankfit.derailment.trains.workflow import train_releases
from tankfit.errors import TankfitWarning

_PAPER = "Liu, Saat and Barkan (2014)"
_NEEDS_FRA = "It needs FRA's reports for 2002–2011, which do not ship with tankfit."
_REFITTED = f"{_NEEDS_FRA} `tankfit derailment --recipe liu2014` prints it beside the refitted value."
_WORST = (
    "Each car takes the CPR of the worst place in its pile-up. The paper does not say so; it is inferred."
)


def checks() -> list[Check]:
    """Tables 1 to 3 and A1, and the figures in the text."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TankfitWarning)
        tables = train_releases(recipe="liu2014").tables()
    return explain([*_fits(), *_table3(tables), *_text(tables)], "liu2014")


def _fits() -> list[Check]:
    pod = published.printed("liu2014/pod").set_index("cause")
    found = [
        not_checkable(f"{_PAPER}, Table 1", f"cause {cause}: {words}", row[name], _REFITTED)
        for cause, row in pod.iterrows()
        for name, words in {"a": "beta's a", "b": "beta's b", "ks_p": "K–S p-value", "n": "trains"}.items()
    ]
    terms = published.printed("liu2014/severity")
    for row in terms.itertuples():
        source, t = f"{_PAPER}, Table A1", stdtrit(int(pod.loc[row.cause, "n"]) - len(terms), 0.975)
        found.append(not_checkable(source, f"{row.term}: estimate", row.estimate, _REFITTED))
        for side, reach in {"lower": -t, "upper": t}.items():
            limit = from_rounded(
                lambda estimate, se, reach=reach: estimate + reach * se, row.estimate, row.se
            )
            found.append(
                compare(
                    source, f"{row.term}: {side} limit from its standard error", getattr(row, side), *limit
                )
            )
    return found


def _table3(tables: dict[str, pd.DataFrame]) -> list[Check]:
    ours = tables["scenarios"].set_index("scenario")
    columns = {"none": "no release", "one": "one release", "multiple": "two or more", "mean": "mean"}
    return [
        replace(
            compare(
                f"{_PAPER}, Table 3",
                f"{row.scenario}: {words}",
                getattr(row, name),
                ours.loc[row.scenario, name],
            ),
            note=_WORST,
        )
        for row in published.printed("liu2014/table3").itertuples()
        for name, words in columns.items()
    ]


def _text(tables: dict[str, pd.DataFrame]) -> list[Check]:
    recipe, ours = DerailmentRecipe.load("liu2014"), tables["scenarios"].set_index("scenario")
    ours["ten"] = tables["scenario_distribution"].groupby("scenario")["probability"].last()
    profile = tables["profile"].set_index("position")["probability"]

    def cpr(name: str) -> float:
        return float(Scores(load_model(), pd.DataFrame([design(name, recipe)])).cpr[0])

    def fall(scenario: str, column: str) -> float:
        return 100 * (1 - ours.loc[scenario, column] / ours.loc["baseline", column])

    computed = {
        "CPR of the conventional car": cpr("conventional"),
        "CPR of the upgraded car": cpr("upgraded"),
        "percent fewer multiple releases when slower": fall("slower", "multiple"),
        "percent lower mean when slower": fall("slower", "mean"),
        "percent fewer multiple releases when upgraded": fall("upgraded", "multiple"),
        "percent lower mean when upgraded": fall("upgraded", "mean"),
        "percent fewer single releases when upgraded": fall("upgraded", "one"),
        "percent fewer ten-car releases when upgraded": fall("upgraded", "ten"),
        "most exposed position": profile.idxmax(),
        "derailment probability there": profile.max(),
        "derailment probability of the last car": profile.iloc[-1],
        "multiple releases in the most exposed positions": ours.loc["most exposed", "multiple"],
        "mean in the most exposed positions": ours.loc["most exposed", "mean"],
        **{f"derailment probability ranked {rank}": p for rank, p in enumerate(profile.nlargest(5), 1)},
    }
    rows = published.printed("liu2014/text")
    found = [
        not_checkable(f"{_PAPER}, {row.place}", row.item, row.value, _NEEDS_FRA)
        if row.needs_fra
        else compare(f"{_PAPER}, {row.place}", row.item, row.value, computed[row.item])
        for row in rows.itertuples()
    ]
    slower = tables["scenario_profile"].query("scenario == 'slower'")["probability"].nlargest(5)
    return found + [
        compare(f"{_PAPER}, {row.place}", f"{row.item}, at {ours.loc['slower', 'speed']:g} mph", row.value, p)
        for row, p in zip(rows.query("place == 'Appendix B'").itertuples(), slower, strict=True)
    ]
