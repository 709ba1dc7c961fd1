import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import tankfit
from tankfit.cpr.recipe import CprRecipe
from tankfit.cpr.records.inclusion import load_extract
from tankfit.cpr.validate.new_records import new_records
from tests.benchmarks.studies import recipe_with

PRIOR = tankfit.load_model()


def hamiltonian_draws(X, y, own, chains=40, length=150):
    """An independent sampler: Hamiltonian Monte Carlo, started from the prior."""
    rng, precision = np.random.default_rng(0), np.linalg.inv(own.cov)
    p = 1 / (1 + np.exp(-X @ own.params))
    root = np.linalg.cholesky(np.linalg.inv(precision + (X.T * p * (1 - p)) @ X))
    Z, offset, curvature = X @ root, X @ own.params, root.T @ precision @ root

    def density_and_slope(z):
        logits = offset + z @ Z.T
        odds = np.exp(logits)
        density = logits @ y - np.log(1 + odds).sum(axis=1) - ((z @ curvature) * z).sum(axis=1) / 2
        return density, (y - odds / (1 + odds)) @ Z - z @ curvature

    z, kept = rng.normal(size=(chains, len(root))), []
    for _ in range(length):
        density, slope = density_and_slope(z)
        momentum, new, step = rng.normal(size=z.shape), z, rng.uniform(0.4, 0.6)
        before = density - (momentum**2).sum(axis=1) / 2
        for _ in range(3):
            momentum = momentum + step / 2 * slope
            new = new + step * momentum
            density, slope = density_and_slope(new)
            momentum = momentum + step / 2 * slope
        accepted = np.log(rng.random(chains)) < density - (momentum**2).sum(axis=1) / 2 - before
        kept.append(z := np.where(accepted[:, None], new, z))
    return own.params + np.concatenate(kept[25:]) @ root.T


@pytest.mark.parametrize("records", [50, 5000])
def test_the_posterior_agrees_with_mcmc(records):
    extract = tankfit.simulate(records=records, years=(2012, 2024), seed=5).extract
    result, data = tankfit.update(extract), load_extract(extract, CprRecipe.load())
    assert result.tables()["diagnostics"]["effective_draws"].min() >= 1000
    for name, own in result.model.components.items():
        new = new_records(data, PRIOR, name)
        draws = hamiltonian_draws(new.X, new.outcomes, PRIOR.component(name))
        assert_allclose((own.params - draws.mean(axis=0)) / draws.std(axis=0), 0, atol=0.1)
        assert_allclose(own.se, draws.std(axis=0), rtol=0.1)


def test_two_batches_agree_with_one(recent):
    early = recent["accident_date"].dt.year <= 2018
    once, twice = (
        tankfit.update(recent).model,
        tankfit.update(recent[~early], tankfit.update(recent[early]).model).model,
    )
    assert once.years == twice.years == [(1980, 2024)]
    for name, own in once.components.items():
        assert twice.component(name).records == own.records
        assert_allclose((twice.component(name).params - own.params) / own.se, 0, atol=0.1)
        assert_allclose(twice.component(name).se, own.se, rtol=0.1)


def test_records_from_the_priors_years_are_left_out_and_the_prior_comes_back(tmp_path):
    old = tankfit.simulate(records=300, years=(1990, 2011)).extract
    result = tankfit.update(old)
    assert result.model.components == PRIOR.components
    assert any("prior comes back" in warning for warning in result.warnings)
    assert any("left out lest they count twice" in warning for warning in result.warnings)
    assert "this is the prior" in tankfit.save(result, tmp_path)[0].read_text("utf-8")
    assert tankfit.update(old, allow_overlap=True).model.component("shell").records > 7165
    assert tankfit.update(old[:0]).model.components == PRIOR.components


def test_a_discount_widens_the_prior(recent):
    table = tankfit.update(recent[:3], discount=0.25).tables()["coefficients"].query("component == 'shell'")
    assert_allclose(table["se"], 2 * PRIOR.component("shell").se, rtol=0.05)


def test_a_new_term_recovers_its_effect_and_reaches_cpr(recipe_file):
    cars = tankfit.simulate(records=4000, years=(2016, 2024)).extract
    new = cars["car_class"].str.startswith("117")
    cars.loc[new, "top_loss"] = (np.random.default_rng(0).random(new.sum()) < 0.5).astype(int)
    result = tankfit.update(cars, recipe=recipe_file('[update.new_terms]\ntop = ["dot117"]'))
    row = result.tables()["coefficients"].query("new").iloc[0]
    assert (row["term"], row["prior"], row["prior_se"], row["lower"] > 2) == ("dot117", 0, 2.5, True)
    top = tankfit.release_probability(car=["DOT-117J", "105J300W"], model=result.model).tables()["cpr"]["top"]
    assert top[0] > 10 * top[1]


def test_a_new_interaction_leaves_the_other_cars_alone(recipe_file):
    cars = tankfit.simulate(records=6000, years=(2016, 2024)).extract.query("car_class.str.startswith('117')")
    recipe = recipe_file('[update.new_terms]\nshell = ["dot117:train_speed"]')
    shell = tankfit.update(cars, recipe=recipe).tables()["coefficients"].query("component == 'shell'")
    assert shell["prior_se"].iloc[0] == pytest.approx(PRIOR.component("shell").se[0])


def test_a_skewed_posterior_gives_its_own_limits_and_a_caution(recipe_file):
    cars = tankfit.simulate(records=400, years=(2015, 2024), seed=2).extract
    added = "".join(f'{name} = ["dot117"]\n' for name in PRIOR.components)
    result = tankfit.update(cars, recipe=recipe_file(f"[update.new_terms]\n{added}"))
    normal = tankfit.release_probability(car="DOT-117J", model=result.model)
    assert result.tables()["standard_cars"]["upper"][11] > 1.25 * normal.tables()["cpr"]["upper"].item()
    assert any("posterior is skewed" in warning for warning in normal.warnings)


def test_conflict_is_named():
    shifted = tankfit.simulate(
        records=2000, years=(2012, 2024), recipe=recipe_with(logit_shift={"head": 1.5})
    ).extract
    result = tankfit.update(shifted)
    assert result.tables()["diagnostics"].query("conflict")["component"].tolist() == ["head"]
    assert any(warning.startswith("Head: The records conflict") for warning in result.warnings)


def test_a_posterior_that_fails_its_diagnostics_is_marked_wherever_it_goes(recent, recipe_file, tmp_path):
    result = tankfit.update(recent[:200], recipe=recipe_file("[update]\ndraws = 300"))
    assert not result.tables()["diagnostics"]["reliable"].any()
    assert "failed its diagnostics" in tankfit.save(result, tmp_path / "out")[0].read_text("utf-8")
    assert any(
        "UNRELIABLE" in warning for warning in tankfit.release_probability(model=tmp_path / "out").warnings
    )


def test_the_command_gives_draws_and_a_model_that_others_accept(cli, recent, tmp_path):
    recent[:400].to_csv(path := tmp_path / "new.csv", index=False)
    table = cli("update", path, "--out", out := tmp_path / "out", "--json").tables["coefficients"]
    with xarray.open_dataset(out / "posterior.nc", group="posterior", engine="h5netcdf") as saved:
        head = table.query("component == 'head'")
        assert saved["head"]["head_term"].to_numpy().tolist() == head["term"].tolist()
        assert_allclose((saved["head"].mean(["chain", "draw"]) - head["estimate"]) / head["se"], 0, atol=0.05)
    assert tankfit.update(path).to_arviz().posterior["top"].shape == (1, 8000, 26)
    for command in (["cpr"], ["validate", path], ["train"], ["design"], ["update", path]):
        assert cli(*command, "--model", out / "model.json", "--json").json["provenance"]["synthetic"]
    assert cli("update", path, "--model", out / "model.json", "--out", out).status == 2
