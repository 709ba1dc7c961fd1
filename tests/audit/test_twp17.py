from collections import Counter

import pytest

import tankfit
from tankfit.audit import run, twp17
from tankfit.audit.checks import DERIVED, KNOWN, NOT_CHECKABLE, REPRODUCED, UNEXPECTED, compare
from tankfit.audit.twp17_output import _Part

MODEL = tankfit.load_model()


def altered(name, place, factor):
    content = MODEL.model_dump()
    content["components"][name]["coefficients"][place] *= factor
    return type(MODEL).model_validate(content)


def test_the_audit_passes_and_explains_every_row(cli):
    checks = cli("audit", "--json").tables["checks"]
    assert checks["paper"].nunique() == 5
    statuses = Counter(checks.loc[checks["paper"] == "TWP-17", "status"])
    assert statuses[REPRODUCED] >= 200
    assert set(statuses) == {REPRODUCED, DERIVED, KNOWN, NOT_CHECKABLE}
    assert checks.loc[checks["status"] != REPRODUCED, "note"].str.len().min() > 10
    assert not checks.duplicated(["source", "item"]).any()
    assert set(checks.query("source == 'TWP-17, Table 2' and item.str.endswith('CPR')")["status"]) == {
        REPRODUCED
    }


@pytest.mark.parametrize("name", MODEL.components)
def test_five_percent_on_any_one_coefficient_is_noticed(name):
    for place, term in enumerate(MODEL.component(name).terms):
        for factor in (0.95, 1.05):
            checks = _Part(name, altered(name, place, factor).component(name)).coefficients()
            assert any(check.status == UNEXPECTED for check in checks), term


def test_an_unexpected_row_makes_the_exit_status_1(cli, monkeypatch):
    monkeypatch.setitem(run._PAPERS, "TWP-17", (lambda: twp17.checks(altered("top", 20, 1.05)), ("twp17",)))
    result = cli("audit", "--recipe", "twp17")
    assert result.status == 1
    assert "lading_group[H]" in result.out


def test_the_tolerance_is_half_the_last_printed_digit():
    assert compare("", "", "0.274", 0.27449).status == REPRODUCED
    assert compare("", "", "0.274", 0.27451).status == UNEXPECTED
    assert compare("", "", "<.0001", 1e-9).status == REPRODUCED


def test_the_audit_reports_what_group_a_leaves_out():
    rows = {check.item: check.computed for check in twp17.checks() if check.source == twp17.LADING_MIX}
    assert rows["bottom: odds of the mix over group A's"] == pytest.approx(2.5, abs=0.05)
    assert rows["the base car's CPR over the mix (0.274 in A)"] == pytest.approx(0.274, abs=0.01)
