import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tankfit.cpr.model.car_model import load_model
from tankfit.cpr.model.data_summary import aligned
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.inclusion import load_extract
from tankfit.cpr.refit import joint_errors
from tankfit.cpr.refit.component_fit import Chosen, build_terms, diagnose_fit, fit_terms
from tankfit.stats.logistic import coded

USUAL = CprRecipe.load()
PUBLISHED = USUAL.model_copy(update={"selection": USUAL.selection.overridden(terms="published")})


@pytest.fixture(scope="module")
def patchy(recent):
    """Some outcomes are unknown, and TWP-17 has not seen some cars' lading."""
    data = load_extract(recent, USUAL)
    place = np.arange(len(data.records))
    changed = {
        "shell_loss": data.records["shell_loss"].mask(place % 11 == 0),
        "lading_group": data.records["lading_group"].mask(place % 13 == 0, "ZZ"),
    }
    return replace(data, records=data.records.assign(**changed))


def test_a_fit_gives_its_whole_records_as_the_model_coded_them(patchy):
    shell = load_model().component("shell")
    fitted = fit_terms(Chosen(build_terms(patchy, "shell", shell, PUBLISHED)), PUBLISHED)
    part = diagnose_fit(fitted, patchy, shell, PUBLISHED)
    expected = aligned(patchy.records.dropna(subset="shell_loss"), shell)[0]
    assert "ZZ" not in set(expected["lading_group"])
    pd.testing.assert_frame_equal(part.records, expected)
    assert replace(part, records=expected).records is expected


def test_a_large_components_terms_hold_no_copy_of_the_records(patchy, monkeypatch):
    monkeypatch.setattr(coded, "LARGE", 0)
    shell = load_model().component("shell")
    build_terms(patchy, "shell", shell, PUBLISHED)
    tracemalloc.start()
    offered = build_terms(patchy, "shell", shell, USUAL)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert offered.pool.outcomes.base is None
    assert held < patchy.records.memory_usage().sum()


def test_the_joint_errors_do_not_depend_on_how_many_accidents_are_taken_at_once(patchy, monkeypatch):
    fits = {}
    for name in ("shell", "top", "bottom"):
        offered = build_terms(patchy, name, load_model().component(name), USUAL)
        fits[name] = fit_terms(Chosen(offered, places=offered.pool.kept), USUAL)
    assert any(one.found is not one.plain for one in fits.values())
    whole = joint_errors.joint_errors(fits, patchy, USUAL)
    monkeypatch.setattr(joint_errors, "_BLOCK", 97)
    blocks = joint_errors.joint_errors(fits, patchy, USUAL)
    se = np.sqrt(np.diag(whole.sandwich + whole.floor))
    for part in ("sandwich", "floor"):
        assert np.abs((getattr(blocks, part) - getattr(whole, part)) / np.outer(se, se)).max() < 1e-9
    pd.testing.assert_frame_equal(blocks.tables["dependence"], whole.tables["dependence"], rtol=1e-9)
