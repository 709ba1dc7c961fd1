import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tankfit
from tankfit.cpr.refit.bootstrap import resampling
from tests.benchmarks.studies import recipe_with

FIXTURES = Path(__file__).parents[2] / "fixtures"
COUNT = 12
RECIPE = "[selection]\nrepeats = 0\nlambdas = 25\nlambda_ratio = 0.02\n"


@pytest.fixture(scope="module")
def files(recent, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bootstrap")
    recent.to_csv(folder / "extract.csv", index=False)
    (folder / "recipe.toml").write_text(RECIPE)
    return folder / "extract.csv", folder / "recipe.toml"


def run(files, count=COUNT, **options):
    tables = tankfit.refit(files[0], recipe=files[1], bootstrap=count, **options).tables()
    return {name: table for name, table in tables.items() if name.startswith("bootstrap")}


@pytest.fixture(scope="module")
def single(files):
    return run(files, jobs=1)


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, check_exact=True)


def test_it_reports_selection_optimism_and_limits(single):
    assert single["bootstrap"].loc[0, ["succeeded", "failed"]].tolist() == [COUNT, 0]
    often = single["bootstrap_selection"]["frequency"]
    assert often.max() == 1
    assert often.between(0.1, 0.9).any()
    assert (single["bootstrap_performance"]["optimism"] > 0).all()
    assert (single["bootstrap_cars"]["lower"] < single["bootstrap_cars"]["upper"]).all()


def test_a_killed_run_resumes_without_repeating_or_losing_a_replicate(files, single, tmp_path):
    command = [sys.executable, "-m", "tankfit", "refit", files[0], "--recipe", files[1], "--out", tmp_path]
    process = subprocess.Popen([*command, "--bootstrap", "5000", "--jobs", "1"], stderr=subprocess.DEVNULL)
    checkpoint = tmp_path / "bootstrap-checkpoint.jsonl"
    while process.poll() is None and not (checkpoint.exists() and checkpoint.read_bytes().count(b"\n") > 3):
        time.sleep(0.02)
    process.kill()
    process.wait()
    before = checkpoint.read_bytes() + b'{"replicate": 11, "compo'
    checkpoint.write_bytes(before)
    assert_same(run(files, jobs=2, checkpoint=checkpoint), single)
    assert checkpoint.read_bytes().startswith(before)
    lines = [line for line in checkpoint.read_text().splitlines()[1:] if line.endswith("}")]
    numbers = sorted(json.loads(line)["replicate"] for line in lines)
    assert numbers == list(range(1, max(COUNT, len(numbers)) + 1))
    with pytest.raises(tankfit.InputError, match="from other records, choices or seed"):
        run(files, checkpoint=checkpoint, seed=1)


def test_a_dask_cluster_gives_the_single_process_result(files, single):
    from distributed import LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert_same(run(files, scheduler=cluster.scheduler_address), single)


def test_failed_replicates_are_counted_and_shown(recent, tmp_path):
    cars = recent.assign(bottom_loss=0)
    cars.loc[cars.dropna().query("bottom_fittings == 1").index[1], "bottom_loss"] = 1
    result = tankfit.refit(cars, terms="published", bootstrap=8, jobs=1)
    failures = result.tables()["bootstrap_failures"]
    assert 0 < len(failures) == result.tables()["bootstrap"]["failed"].item() < 8
    assert failures["reason"].str.startswith("bottom: The response is constant").all()
    assert "Failed replicates" in tankfit.save(result, tmp_path)[0].read_text("utf-8")


def test_a_shared_accident_effect_shows_as_dependence_and_in_both_kinds_of_limits():
    extract = tankfit.simulate(recipe=recipe_with(accident_effect=1.5)).extract
    tables = tankfit.refit(extract, terms="published", bootstrap=60, jobs=1).tables()
    cars = tables["bootstrap_cars"]
    assert tables["bootstrap"]["dependence"].item() > 0.5
    # The limits without a bootstrap allow for both too, so the two kinds agree.
    assert (
        np.log(cars[["lower", "upper"]] / cars[["plain_lower", "plain_upper"]].to_numpy()).abs().mean().max()
        < 0.15
    )


def test_a_level_that_is_not_drawn_is_not_scored_as_the_reference(recent):
    full = recent["head_shield"] == "full"
    cars = pd.concat([recent[~full], recent[full].dropna()[:1]])
    result = tankfit.refit(cars, terms="published", bootstrap=10, jobs=1)
    counts = result.tables()["bootstrap_cars"].set_index("car")["replicates"]
    assert 0 < counts["DOT-117J"] < counts["DOT-111"]
    assert any("drew no car like these" in warning for warning in result.warnings)


def test_a_format_1_checkpoint_is_still_used(tmp_path, monkeypatch):
    monkeypatch.setattr(resampling, "replicate", lambda *_: pytest.fail("A saved replicate was repeated."))
    checkpoint = shutil.copy(FIXTURES / "checkpoint-1.jsonl", tmp_path)
    result = tankfit.refit(
        FIXTURES / "synthetic-extract.csv.gz", repeats=0, bootstrap=3, checkpoint=checkpoint, jobs=1
    )
    assert result.tables()["bootstrap"]["succeeded"].item() == 3
    assert (
        result.provenance.settings["terms"] == "selected" and "goes on with those terms" in result.warnings[1]
    )


def test_replicates_saved_without_coefficients_give_the_same_model(tmp_path):
    def covariance():
        options = {"terms": "selected", "repeats": 0, "bootstrap": 10, "checkpoint": path, "jobs": 1}
        return tankfit.refit(FIXTURES / "synthetic-extract.csv.gz", **options).model.covariance

    path = Path(shutil.copy(FIXTURES / "checkpoint-1.jsonl", tmp_path))
    resumed = covariance()
    path.unlink()
    assert np.allclose(resumed, covariance(), rtol=1e-5, atol=1e-12)
