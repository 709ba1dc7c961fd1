import numpy as np
import pytest
from numpy.testing import assert_allclose

import tankfit
from tankfit.errors import InputError


def test_only_the_level_moves_and_the_model_says_what_it_assumed(cli, own_counts, tmp_path):
    own_counts.assign(released=own_counts["released"] // 2).to_csv(tmp_path / "own.csv", index=False)
    level = cli("update", tmp_path / "own.csv", "--car", "DOT-111", "--out", tmp_path, "--json").tables[
        "level"
    ]
    prior, model = tankfit.load_model(), tankfit.load_model(tmp_path)
    assert level["shift"][0] < -0.5
    for name, own in model.components.items():
        assert_allclose(
            own.params - prior.component(name).params,
            np.eye(len(own.terms))[0] * level["shift"][0],
            atol=1e-12,
        )
        assert_allclose(own.cov[1:, 1:], prior.component(name).cov[1:, 1:], rtol=1e-9)
    assert model.synthetic and model.includes_fire
    assert model.years == [(1980, 2011), tuple(own_counts["accident_date"].dt.year.agg(["min", "max"]))]
    for command in (["cpr"], ["train", "--no-scenarios"], ["design", "--draws", 50], ["risk"]):
        warnings = " ".join(cli(*command, "--model", tmp_path, "--json").json["warnings"])
        assert "all DOT-111" in warnings and "releases by fire" in warnings


def test_more_accidents_teach_more(own_counts):
    few, many = (
        tankfit.update(table, car="DOT-111").tables()["level"].iloc[0]
        for table in (own_counts[:2], own_counts)
    )
    assert few["se"] > 2 * many["se"]
    assert few["learnt"] < many["learnt"] < 1


def test_accidents_that_the_prior_saw_are_left_out(own_counts):
    model = tankfit.update(own_counts, car="DOT-111").model
    with pytest.raises(InputError, match="--allow-overlap"):
        tankfit.update(own_counts, model, car="DOT-111")
    again = tankfit.update(own_counts, model, car="DOT-111", allow_overlap=True)
    assert any("count twice" in warning for warning in again.warnings)
