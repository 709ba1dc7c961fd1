"""TWP-17's tables and Appendices D and E, recomputed through `release_probability` and `fra_multiplier`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import logit

from tankfit import published
from tankfit.audit.checks import Check, compare, explain, from_rounded, implied, not_checkable
from tankfit.audit.twp17_output import output_checks
from tankfit.cpr.model.car_model import BIN_NAMES, CprModel, load_model
from tankfit.cpr.model.features import COMPONENTS
from tankfit.cpr.model.lading_mix import lading_mix
from tankfit.cpr.model.quantity import pooled_cells
from tankfit.cpr.model.standard_cars import ACCIDENT_COLUMNS, CAR_COLUMNS, printed_cars
from tankfit.cpr.multiplier import fra_multiplier
from tankfit.cpr.predict.scores import any_release
from tankfit.cpr.predict.workflow import release_probability

_SOLVED = "The shares above 100 gallons were solved from the printed CPR>100 columns."
LADING_MIX = "TWP-17, lading mix"
_MIXED = (
    "Not printed. The report's formulas and tables are for lading group A. The mix of its own records is derived "
    "from Appendix C's covariance, and is good to about a tenth."
)


def checks(model: CprModel | None = None) -> list[Check]:
    """Every checkable figure. A test may pass an altered `model`, to see that the audit notices."""
    model = model or load_model()
    printed = published.printed("twp17/cars")
    cars = printed_cars()[["car_class", *CAR_COLUMNS, *ACCIDENT_COLUMNS]]
    computed = release_probability(cars, model=model).tables()["cpr"]
    found = [
        *_car_tables(printed, computed),
        *_shares_over_100(model, printed, computed),
        *_table_10(),
        *_table_11(printed, computed),
        *_table_12(computed[printed["table"] == "12"]),
        *_text(model),
        *_lading_mix(model, computed.iloc[0]),
        *output_checks(model),
        *_multipliers(),
    ]
    return explain(found, "twp17")


def _car_tables(printed: pd.DataFrame, computed: pd.DataFrame) -> Iterator[Check]:
    for row, ours in zip(printed.to_dict("records"), computed.to_dict("records"), strict=True):
        source, item = f"TWP-17, Table {row['table']}", f"row {row['row']}, {row['car']}"
        yield compare(source, f"{item}: CPR", row["cpr"], ours["cpr"])
        if row["cpr_over_100"]:
            # Each share is shipped to three decimals.
            carried = 5e-4 * sum(ours[name] for name in COMPONENTS)
            yield compare(
                source, f"{item}: CPR>100", row["cpr_over_100"], ours["cpr_over_100"], carried, _SOLVED
            )
        if row["difference"]:
            change = from_rounded(partial(np.subtract, ours["cpr"]), row["earlier_cpr"])
            yield compare(source, f"{item}: change from RA-05-02", row["difference"], *change)
    yield not_checkable(
        "TWP-17, Table 13", "the earlier CPRs", "", "The model of report RA-05-02 is not published."
    )


def _shares_over_100(model: CprModel, printed: pd.DataFrame, computed: pd.DataFrame) -> Iterator[Check]:
    """Solve for the shares again, on each distinct car whose CPR reproduces."""
    agrees = (computed["cpr"] - printed["cpr"].astype(float)).abs() <= 0.001
    rows = computed[agrees & (printed["cpr_over_100"] != "")].drop_duplicates("cpr")
    targets, components = (
        printed.loc[rows.index, "cpr_over_100"].astype(float),
        rows[list(COMPONENTS)].to_numpy().T,
    )
    solved = least_squares(
        lambda shares: any_release(components * shares[:, None]) - targets, np.full(4, 0.7)
    )
    # Each printed figure is off by up to half a unit, which moves a share by at most this much.
    carried = 5e-4 * np.abs(np.linalg.pinv(solved.jac)).sum(axis=1) if len(rows) >= 4 else np.zeros(4)
    for name, share, room in zip(COMPONENTS, solved.x, carried, strict=True):
        shipped = f"{model.share_over_100[name]:.3f}"
        yield compare(
            "TWP-17, section 2(h)",
            f"share of {name} releases above 100 gallons",
            shipped,
            share,
            room,
            f"Not printed. {_SOLVED}",
        )


def _table_10() -> Iterator[Check]:
    for name, rows in published.printed("twp17/quantity_lost").groupby("table"):
        source, rows = f"TWP-17, Table {name}", rows.set_index("source")
        counts = rows[list(BIN_NAMES)].astype(int)
        for label, total in rows["total"].items():
            yield compare(source, f"{label}: sum of the row", total, counts.loc[label].sum())
        for column in BIN_NAMES:
            yield compare(
                source, f"{column}%: sum of the column", rows.loc["total", column], counts[column][:-1].sum()
            )
    labelled = load_model("twp17-as-labelled")
    bins = pooled_cells(labelled, "top", ("non_pressure", "main"), 1)[0].bins
    possible = 1 - bins[0] / sum(bins) <= labelled.share_over_100["top"]
    yield compare(
        "TWP-17, Table 10a", "fewer top releases exceed 5% than exceed 100 gallons (1 is true)", "1", possible
    )
    yield not_checkable(
        "TWP-17, Figure 7", "mean shares lost", "", "They are in a chart, not in the report's text."
    )


def _table_11(printed: pd.DataFrame, computed: pd.DataFrame) -> Iterator[Check]:
    source, rows = "TWP-17, Table 11", published.printed("twp17/table11")
    cars = computed[printed["table"] == "11"].reset_index(drop=True)
    names = printed.query("table == '11'")["car"].tolist()
    preliminary = published.printed("twp17/text").set_index("item")["value"]
    for place, row in enumerate(rows.to_dict("records")):
        item = f"row {row['row']}, {names[place]}"
        yield compare(source, f"{item}: EQR", row["eqr"], cars.loc[place, "eqr"])
        if place:
            for column, label in (("cpr", "CPR"), ("cpr_over_100", "CPR>100")):
                reduction = _reduction(cars.loc[place, column], cars.loc[0, column])
                yield compare(
                    source, f"{item}: percent reduction of {label}", row[f"{column}_reduction"], reduction
                )
                own = [
                    printed.query("table == '11'")[column].iloc[place],
                    preliminary[f"preliminary_{column}"],
                ]
                label = f"{item}: percent reduction of the printed {label} from the TC128B car's"
                yield compare(source, label, row[f"{column}_reduction"], *from_rounded(_reduction, *own))
            of_printed = from_rounded(_reduction, row["eqr"], rows["eqr"][0])
            yield compare(
                source, f"{item}: percent reduction of the printed EQR", row["eqr_reduction"], *of_printed
            )


def _reduction(new: float, base: float) -> float:
    return 100 * (1 - new / base)


def _table_12(cars: pd.DataFrame) -> Iterator[Check]:
    for row, ours in zip(
        published.printed("twp17/table12").to_dict("records"), cars.to_dict("records"), strict=True
    ):
        for side in ("lower", "upper"):
            yield compare("TWP-17, Table 12", f"row {row['row']}: {side} limit", row[side], ours[side])


def _text(model: CprModel) -> Iterator[Check]:
    figures, base = (
        published.printed("twp17/text").set_index("item")["value"],
        published.printed("twp17/cars").iloc[0],
    )

    def base_car(**options: Any) -> pd.Series:
        return release_probability(car="DOT-111", model=model, **options).tables()["cpr"].iloc[0]

    at_stated_speed = base_car(train_speed=figures["summary_speed"])["cpr"]
    yield compare(
        "TWP-17, Table E1",
        f"the base car's CPR at the stated {figures['summary_speed']} mph",
        base["cpr"],
        at_stated_speed,
    )
    row = published.printed("twp17/cars").query("table == '6' and row == '4'").iloc[0]
    reread = base_car(
        shell_thickness=row["shell_thickness"], head_thickness=row["head_thickness"], jacket="yes"
    )
    yield compare(
        "TWP-17, Table 6",
        "row 4, read with the fittings of the rows above it: CPR",
        row["cpr"],
        reread["cpr"],
    )
    earlier = base_car(shell_steel="TC128B")
    yield compare(
        "TWP-17, note 13", "CPR of the base car in TC128B", figures["preliminary_cpr"], earlier["cpr"]
    )
    yield compare(
        "TWP-17, note 13",
        "its CPR>100",
        figures["preliminary_cpr_over_100"],
        earlier["cpr_over_100"],
        derived=_SOLVED,
    )
    coiled = base_car(shell_steel="TC128B", heater_coils="yes")["cpr_over_100"]
    yield compare(
        "TWP-17, section 3(a)", "CPR>100 with heater coils", figures["cpr_over_100_with_coils"], coiled
    )
    as_printed = sum(earlier[name] * (1 - earlier[name]) ** 3 for name in COMPONENTS)
    agrees = np.isclose(as_printed, sum(earlier[f"{name}_only"] for name in COMPONENTS))
    yield compare("TWP-17, equation 5a", "it agrees with equation 8 (1 is true)", "1", float(agrees))


def _lading_mix(model: CprModel, base: pd.Series) -> Iterator[Check]:
    """What the tables leave out by taking every car as group A. `base` has the base car's CPRs."""
    mixes = {name: lading_mix(model, name) for name in COMPONENTS}
    for name, mix in mixes.items():
        if len(mix.shares) > 1:
            yield implied(LADING_MIX, f"{name}: share of cars not in group A", 1 - mix.shares["A"], _MIXED)
            yield implied(LADING_MIX, f"{name}: odds of the mix over group A's", mix.odds_ratio, _MIXED)
    mixed = any_release(np.array([mix.averaged(logit([base[name]])) for name, mix in mixes.items()]))
    yield implied(LADING_MIX, f"the base car's CPR over the mix ({base['cpr']:.3f} in A)", mixed[0], _MIXED)


def _multipliers() -> Iterator[Check]:
    for row in published.printed("twp17/multiplier").to_dict("records"):
        counts: dict[str, Any] = {
            name: int(row[name]) for name in ("fra_losses", "fra_cars", "tcad_losses", "tcad_cars")
        }
        usual, strict = fra_multiplier(**counts).tables()["multiplier"].to_dict("records")
        ours = usual | {"lower_99": strict["lower"], "upper_99": strict["upper"]}
        for name in ("fra_cpr", "tcad_cpr", "multiplier", "lower", "upper", "lower_99", "upper_99", "p"):
            if row[name]:
                yield compare(
                    "TWP-17, Appendix E",
                    f"{row['sample']} sample: {name.replace('_', ' ')}",
                    row[name],
                    ours[name],
                )
