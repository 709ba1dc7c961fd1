import json

import numpy as np
import pandas as pd
import pytest

import tankfit
from tankfit import published
from tankfit.audit import twp17
from tankfit.cpr.model.car_model import BIN_NAMES

FIGURES = ["cpr", "lower", "upper"]


@pytest.fixture(scope="module")
def tables():
    return tankfit.tables().tables()


def test_the_published_models_tables_are_the_audits_recomputation(tables):
    audited = {(check.source, check.item): check.computed for check in twp17.checks()}
    labels = {"cpr": "CPR", "cpr_over_100": "CPR>100", "eqr": "EQR"}
    labels |= {
        f"{name}_reduction": f"percent reduction of {labels[name]}" for name in ("cpr", "cpr_over_100")
    }
    ours = {
        (f"TWP-17, Table {name[6:]}", f"row {row['row']}, {row['car']}: {label}"): row[column]
        for name, table in tables.items()
        for row in table.to_dict("records")
        for column, label in labels.items()
        if pd.notna(row.get(column))
    }
    ours |= {
        ("TWP-17, Table 12", f"row {row['row']}: {side} limit"): row[side]
        for row in tables["table_12"].to_dict("records")
        for side in ("lower", "upper")
    }
    assert list(tables) == [f"table_{number}" for number in range(2, 13)]
    assert len(ours) == 2 * 66 + 5 + 4 + 6 + 10
    for key, value in ours.items():  # A limit is found by quadrature.
        assert value == pytest.approx(audited[key], rel=1e-5 if "limit" in key[1] else 1e-9), key


def test_printed_figures_that_do_not_reproduce_are_marked(tables):
    marked = {
        name: table.loc[~table["printed_reproduces"], "row"].tolist()
        for name, table in tables.items()
        if name != "table_10" and not table["printed_reproduces"].all()
    }
    assert marked == {"table_6": [4], "table_8": [8, 9], "table_9": [2, 4, 6]}


def test_an_options_own_effect_is_the_reduction_that_the_report_prints(tables):
    printed, options = published.table("twp17/table11")[1:], tables["table_11"][1:]
    # The report took its reductions from CPRs rounded to three decimals.
    assert options["cpr_reduction_same_steel"].tolist() == pytest.approx(
        printed["cpr_reduction"].tolist(), abs=0.4
    )
    for name in ("cpr_reduction", "cpr_reduction_same_steel"):
        assert options[name].between(options[f"{name}_lower"], options[f"{name}_upper"]).all()


def test_table_10_has_the_printed_counts_with_two_rows_exchanged_unless_asked(tables):
    printed = published.table("twp17/quantity_lost")[[*BIN_NAMES, "total"]].to_numpy()
    labelled = tankfit.tables("twp17-as-labelled").tables()["table_10"]
    assert (labelled[[*BIN_NAMES, "total"]].to_numpy() == printed).all()
    assert (tables["table_10"][[*BIN_NAMES, "total"]].to_numpy()[[4, 2]] == printed[[2, 4]]).all()


def test_a_refits_table_2_is_its_standard_cars_for_any_lading(refitted):
    table = tankfit.tables(refitted).tables()["table_2"]
    assert np.allclose(table[FIGURES], refitted.tables()["standard_cars"][FIGURES])
    ours = tankfit.tables(refitted, lading="d").tables()["table_2"].iloc[0]
    theirs = (
        tankfit.release_probability(car="DOT-111", model=refitted, lading_group="D").tables()["cpr"].iloc[0]
    )
    assert (ours["lading"], ours["cpr"]) == ("lading group D", pytest.approx(theirs["cpr"]))
    with pytest.raises(tankfit.InputError, match=r"lading is crude, which .* has no group for"):
        tankfit.tables(refitted, lading="crude")


def test_what_a_model_does_not_determine_is_blank_and_said(cli, tmp_path):
    model = tankfit.load_model()
    parts = {name: own for name, own in model.components.items() if name != "bottom"}
    lacking = model.model_copy(update={"components": parts, "losses": [], "share_over_100": {}})
    (tmp_path / "model.json").write_text(lacking.to_json(), "utf-8")
    run = cli("tables", "--model", tmp_path, "--out", tmp_path / "out")
    assert "which are blank" in run.err and "no Table 10" in run.err
    saved = json.loads((tmp_path / "out" / "results.json").read_text("utf-8"))["tables"]
    assert "table_10" not in saved
    assert [row["cpr"] is None for row in saved["table_2"]] == [
        row["bottom_fittings"] for row in saved["table_2"]
    ]
    html = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Table 9: main and yard track" in html and "Table 1." not in html
