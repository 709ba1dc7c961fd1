"""The transcription, held to the report's own redundancy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

from tankfit import load_model, published

SIZES = {"shell": 18, "head": 11, "top": 26, "bottom": 16}


@pytest.mark.parametrize("name", SIZES)
def test_correlations_are_complete_symmetric_and_positive_definite(name):
    matrix = published.table(f"twp17/correlation_{name}").set_index("term")
    assert list(matrix.index) == list(matrix.columns) == load_model().component(name).terms
    assert matrix.shape == (SIZES[name], SIZES[name])
    assert np.array_equal(matrix, matrix.T)
    assert_allclose(np.diag(matrix), 1)
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_wald_statistics_and_limits_follow_from_each_estimate():
    rows = published.printed("twp17/coefficients")
    numbers, rounding = (
        rows[["estimate", "se", "wald", "lower", "upper"]].map(f) for f in (float, published.half_unit)
    )
    z = ndtri(np.where(rows["component"] == "shell", 0.95, 0.975))
    for side, sign in (("lower", -1), ("upper", 1)):
        gap = numbers["estimate"] + sign * z * numbers["se"] - numbers[side]
        assert (gap.abs() <= rounding["estimate"] + z * rounding["se"] + rounding[side]).all()
    least, most = (
        (numbers["estimate"].abs() + s * rounding["estimate"]) / (numbers["se"] - s * rounding["se"])
        for s in (-1, 1)
    )
    assert numbers["wald"].between(least**2 - 5e-5, most**2 + 5e-5).all()
