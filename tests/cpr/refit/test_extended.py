"""The default refit, on extracts whose truth comes from a simulator of its own."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tankfit
from tankfit import InputError
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.recipe import CprRecipe
from tests.benchmarks import refit_coverage
from tests.benchmarks.refit_simulator import TARGETS, World, extract, true_chances, true_sources

HARD = World(6000, 1.5, steel=1.0, own_ladings=True, patchy=True)
PUBLISHED = tankfit.load_model()


def refit(records, **options):
    return tankfit.refit(records, repeats=0, jobs=1, **options)


def said(result, *words):
    return any(all(word in warning for word in words) for warning in result.warnings)


@pytest.fixture(scope="module")
def hard():
    return refit(extract(HARD, np.random.default_rng(0)))


@pytest.fixture(scope="module")
def plain():
    """An extract with nothing amiss. Tests must not change it."""
    return extract(World(3000), np.random.default_rng(1))


@pytest.fixture(scope="module")
def with_own(plain):
    """Old cars, and those on railroad "B]", lose their top fittings far more often."""
    rng = np.random.default_rng(2)
    own = {"Tank Age (yrs)": rng.integers(0, 40, len(plain)), "RR": rng.choice(["A", "B]", "C"], len(plain))}
    extra = rng.random(len(plain)) < 0.006 * own["Tank Age (yrs)"] + 0.2 * (own["RR"] == "B]")
    cars = plain.assign(**own, noise=rng.integers(1, 4, len(plain)), top_loss=plain["top_loss"] | extra)
    return cars, refit(cars, candidate=["Tank Age (yrs)", "RR", "C(noise)"])


def test_a_slice_of_the_coverage_study():
    found = refit_coverage.measured(pd.concat(refit_coverage.trial(seed, "1500 sd 1.5") for seed in range(4)))
    assert (found.groupby("figure")["covered"].mean() > 0.8).all()
    assert abs(found.query("figure == 'cpr'")["bias"].mean()) < 0.2
    assert found["dependent"].all()


def test_the_published_terms_stay_and_a_true_one_joins_them(hard):
    for name, own in hard.model.components.items():
        assert {term for term in PUBLISHED.component(name).terms if "lading" not in term} <= set(own.terms)
    assert "shell_steel[A516]" in hard.model.component("shell").terms


def test_the_truth_is_found_despite_dependence_and_patchy_records(hard):
    cars = tankfit.release_probability(TARGETS, model=hard.model).tables()["cpr"]
    assert_allclose(cars["cpr"], true_chances(TARGETS, HARD), rtol=0.25)
    assert_allclose(cars["multiple"][0], true_sources(TARGETS, HARD)["several"][0], rtol=0.3)
    assert_allclose(cars.filter(regex="_only$|^multiple$").sum(axis=1), cars["cpr"])
    tables = hard.tables()
    assert tables["dependence"]["lower"].item() > 2 and tables["dependence"]["p"].item() < 1e-6
    assert (tables["weighting"]["ratio"] < 0.85).all() and said(hard, "Incomplete records differ", "weighted")
    coefficients = tables["coefficients"].query("term == 'train_speed'")
    assert (coefficients["se"] > coefficients["plain_se"]).all()


def test_other_workflows_warn_of_patchy_records():
    records = extract(World(1500, patchy=True, years=(2012, 2024)), np.random.default_rng(0))
    for result in (refit(records, terms="published"), tankfit.validate(records), tankfit.update(records)):
        assert said(result, "Incomplete records differ", "too high")


def test_a_cpr_is_the_mean_over_the_extracts_ladings(hard):
    shares, car = hard.model.lading_shares, TARGETS[:1]
    each = tankfit.release_probability(
        pd.concat(car.assign(lading_group=g) for g in shares), model=hard.model
    )
    quoted = hard.tables()["standard_cars"].iloc[0]
    assert quoted["cpr"] == pytest.approx(each.tables()["cpr"]["cpr"] @ np.array(list(shares.values())))
    assert "refit's extract" in quoted["lading"] and "its own records" in quoted["published_lading"]
    assert Scores(hard.model, car).lading == quoted["lading"]


def test_the_standard_cars_can_be_quoted_for_one_lading():
    records = extract(World(2000, own_ladings=True), np.random.default_rng(0))
    result = refit(records, lading="Sulfur")
    quoted = result.tables()["standard_cars"].iloc[0]
    asked = tankfit.release_probability(car="DOT-111", model=result.model, lading_group="sulfur")
    assert quoted["cpr"] == pytest.approx(asked.tables()["cpr"]["cpr"].item())
    assert quoted["lading"] == "lading group SULFUR" and np.isnan(quoted["published"])
    with pytest.raises(InputError, match="Did you mean SULFUR"):
        refit(records, lading="sulphur")


def test_gradients_and_draws_agree_with_the_limits(hard, tmp_path):
    (tmp_path / "model.json").write_text(hard.model.to_json())
    model = tankfit.load_model(tmp_path)
    assert (model.format, "clustered by accident" in model.interval_kind) == (2, True)
    scores = Scores(model, TARGETS)
    assert_allclose(
        np.quantile(scores.cpr_draws(40_000, 0), [0.025, 0.975], axis=0), scores.interval(), rtol=0.01
    )
    step = (
        np.random.default_rng(0).normal(size=len(model.covariance))
        * np.sqrt(np.diag(model.covariance))
        * 1e-6
    )
    step[-1] = 0
    moved = {name: (own.params + step[model.places[name]])[None] for name, own in model.components.items()}
    assert_allclose(scores.cpr_under(moved)[0] - scores.cpr, scores.gradient() @ step, rtol=1e-3)
    drawn = scores.drawn(50, 0)
    assert_allclose(sum(drawn.exclusive.values()), drawn.cpr)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda joint: joint["covariance"].pop(), "not square"),
        (lambda joint: joint["covariance"][0].__setitem__(0, 1e4), "disagrees with the shell"),
        (lambda joint: joint.update(dependence=99), "dependence"),
    ],
)
def test_a_damaged_joint_covariance_is_refused(hard, spoil, message, tmp_path):
    spoil((saved := json.loads(hard.model.to_json()))["joint"])
    (tmp_path / "model.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match=message):
        tankfit.load_model(tmp_path)


def test_own_columns_are_selected_and_asked_for_by_name(with_own):
    cars, result = with_own
    model = result.model
    assert {"tank_age_yrs", "rr[B]]"} <= set(model.component("top").terms)
    assert set(model.own_columns) == {"tank_age_yrs", "rr"} and said(
        result, "No component selected your noise"
    )
    assert result.tables()["standard_cars"]["cpr"].notna().all() and said(result, "typical", "tank_age_yrs")
    with pytest.raises(InputError, match=r"RR|Tank Age"):
        tankfit.release_probability(car="DOT-111", model=model)
    fleet = pd.concat([TARGETS[:1]] * 3).assign(**{"Tank Age (yrs)": [5, 35, 5], "RR": ["A", "A", "B]"]})
    young, old, other = tankfit.release_probability(fleet, model=model).tables()["cpr"]["top"]
    assert min(old, other) > 1.3 * young
    given = tankfit.release_probability(car="DOT-111", model=model, rr="A", tank_age_yrs=5)
    assert given.tables()["cpr"]["top"].item() == pytest.approx(young)
    assert not tankfit.validate(cars, model).tables()["calibration"]["drift"].any()
    assert "rr[B]]" in refit(cars, terms="published", model=model).model.component("top").terms
    assert tankfit.update(cars[:300], model, allow_overlap=True).model.own_columns == model.own_columns


@pytest.mark.parametrize(
    ("candidate", "message"),
    [
        ("Tank Ag", "Did you mean Tank Age"),
        ("gallons_lost", "cannot predict"),
        ("serial", "a factor may have 50"),
    ],
)
def test_a_candidate_that_cannot_serve_is_refused(with_own, candidate, message):
    with pytest.raises(InputError, match=message):
        refit(with_own[0].assign(serial=lambda cars: "UTLX" + cars.index.astype(str)), candidate=candidate)


def test_a_term_that_cannot_be_estimated_is_never_a_silent_zero(plain):
    result = refit(
        plain.assign(head_thickness=0.4375).query("head_shield != 'full'").drop(columns="heater_coils")
    )
    reasons = result.tables()["unestimated"].set_index("term")["reason"]
    assert (
        reasons["head_protection[full]"] == "no car has it" and "does not vary" in reasons["head_thickness"]
    )
    assert reasons["heater_coils"] == "no column heater_coils"
    cars = pd.concat([TARGETS[:1]] * 3).assign(
        head_thickness=[0.4375, 0.75, 0.4375], head_shield=["none", "none", "full"]
    )
    asked = tankfit.release_probability(cars, model=result.model)
    assert asked.tables()["cpr"]["unestimated"].tolist() == ["", "head_thickness", "head_protection[full]"]
    assert (asked.tables()["comparison"]["ratio_lower"] < 0.95).all() and said(
        asked, "cannot tell", "head_thickness"
    )


def test_a_wrong_sign_and_too_few_records_fail_rules(plain, cli, tmp_path):
    def failed(result):
        return set(result.tables()["acceptance"].query("status == 'failed'")["rule"])

    assert not failed(refit(plain, strict=True)) & {"Expected directions", "Enough records"}
    backwards = plain.assign(jacket=1 - plain["jacket"])
    result = refit(backwards)
    assert "Expected directions" in failed(result) and "Enough records" in failed(refit(plain[:400]))
    assert "Enough records" in failed(partial := refit(plain[:400].assign(head_loss=0)))
    assert "head" not in tankfit.update(plain[:200], partial.model, allow_overlap=True).model.components
    compared = tankfit.release_probability(car=["DOT-111", "DOT-111-jacketed"], model=result.model)
    assert said(compared, "more releases, beyond chance, with a jacket")
    for records, message in ((backwards, "beyond chance"), (plain[:400], "too small")):
        records.to_csv(tmp_path / "cars.csv", index=False)
        run = cli("refit", tmp_path / "cars.csv", "--repeats", 0, "--strict")
        assert run.status == 2 and message in run.err


def test_a_sign_that_is_wrong_by_chance_is_said_where_cars_are_compared(refitted):
    effects = refitted.tables()["design_effects"].set_index("column").loc["head_thickness"]
    assert effects["odds_ratio"] > 1 and effects["verdict"] == "cannot tell"
    cars = pd.concat([TARGETS[:1]] * 2).assign(head_thickness=[0.4375, 0.5625])
    for result in (
        tankfit.release_probability(cars, model=refitted.model),
        tankfit.design_frontier(model=refitted.model, draws=50),
    ):
        assert said(result, "cannot tell", "head ⅛ inch thicker")
    assert not said(
        tankfit.release_probability(car=["DOT-111", "DOT-111-jacketed"], model=refitted.model), "cannot tell"
    )


@pytest.mark.parametrize(
    ("identifiers", "kind", "words"),
    [(None, "by car", "no accident_id"), (7, "plain", "only 7"), (30, "clustered", "only 30")],
)
def test_it_says_what_it_did_without_enough_accidents(plain, identifiers, kind, words):
    records = plain[:1500].drop(columns="accident_id")
    result = refit(
        records.assign(accident_id=records.index % identifiers) if identifiers else records, terms="published"
    )
    assert result.model.joint.kind == kind and said(result, words)


def test_selected_terms_name_what_they_drop_and_the_bootstrap_is_saved(selected, plain):
    assert "head_thickness" not in selected.model.component("head").terms
    assert said(selected, "no term for", "head ⅛ inch thicker")
    cars = pd.concat([TARGETS[:1]] * 2).assign(head_thickness=[0.4375, 0.5625])
    before, after = (refit(plain, terms="selected", bootstrap=count) for count in (0, 12))
    assert "bootstrap of the whole refit (12 replicates)" in after.model.interval_kind
    one, other = (
        tankfit.release_probability(cars, model=result.model).tables() for result in (before, after)
    )
    assert_allclose(one["cpr"]["cpr"], other["cpr"]["cpr"])
    assert other["cpr"]["lower"][0] != pytest.approx(one["cpr"]["lower"][0])
    assert other["cpr"]["lower"][0] == pytest.approx(after.tables()["standard_cars"]["lower"][0])
    assert all(found["comparison"]["ratio_lower"].item() < 0.999 for found in (one, other))
    assert tankfit.update(plain[:300], after.model, allow_overlap=True).model.joint.open_terms


def test_a_format_1_recipe_keeps_its_default(recipe_file):
    assert CprRecipe.load(recipe_file("format = 1\n[fit]\nprofile = true")).selection.terms == "selected"
    assert (
        CprRecipe.load(recipe_file('format = 1\n[selection]\nterms = "published"')).selection.terms
        == "published"
    )
    assert CprRecipe.load(recipe_file("[fit]\nprofile = true")).selection.terms == "extended"


def test_an_update_allows_for_accidents():
    records = extract(World(2500, 1.5, years=(2012, 2024)), np.random.default_rng(0))
    grouped, alone = tankfit.update(records), tankfit.update(records.drop(columns="accident_id"))
    one, other = (Scores(result.model, TARGETS[:1]).error().item() for result in (grouped, alone))
    assert grouped.tables()["dependence"]["shared_by_accident"].item() > 0.5
    assert one > other and said(alone, "no accident_id")
    assert 2 < grouped.model.dependence < 5
