import numpy as np
import pytest

from tankfit import InputError, load_model
from tankfit.puncture.target import model_target, table_target

CLEAN = "thickness,cpr,lower,upper,head\n0.4375,0.08,0.06,0.1,bare\n0.75,0.03,0.02,0.05,jacketed\n"


@pytest.fixture
def read(tmp_path, paper):
    def target(text, heads=None):
        path = tmp_path / "target.csv"
        path.write_text(text)
        return table_target(path, paper, heads)

    return target


def test_untidy_table_gives_the_clean_ones_target(read):
    untidy = (
        "Heads\n\nHead thickness;CPR;LCL;UCL;Protection\n7/16;0,08;0,06;0,1;None\n3/4;0,03;0,02;0,05;Jacket\n"
    )
    assert read(untidy).frame.equals(read(CLEAN).frame)
    assert read(CLEAN).frame["total_thickness"].tolist() == [0.4375, 0.869]


def test_heads_picks_rows_or_says_what_they_are(read):
    assert read(CLEAN, ["jacketed"]).frame["thickness"].tolist() == [0.75]
    assert read("thickness,cpr\n0.5,0.01\n", ["shielded"]).frame["total_thickness"].tolist() == [1]
    with pytest.raises(InputError, match="no row whose head is shielded"):
        read(CLEAN, ["shielded"])
    with pytest.raises(InputError, match="no column head"):
        read("thickness,cpr\n0.5,0.01\n", ["bare", "shielded"])


def test_what_is_assumed_of_a_table_is_noted(read):
    notes = " ".join(read("thickness,cpr,ci_from\n0.5,0.1,0.05\n0.5,0.02,0.01\n").notes)
    assert "every row is taken as a bare head" in notes
    assert "did not use ci_from" in notes
    assert "5% of each CPR is assumed" in notes


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0.5,1.2,0.1,0.3,bare", "cpr is 1.2"),
        ("0.5,-0.1,0.1,0.3,bare", "cpr is -0.1"),
        ("0.5,0,0,0.3,bare", "cpr is 0"),
        ("0.5,,0.1,0.3,bare", "cpr is blank"),
        ("0.5,0.2,0.25,0.3,bare", "lower is 0.25, above cpr"),
        ("0.5,0.2,0.1,0.15,bare", "upper is 0.15, below cpr"),
        ("0.5,0.2,0.1,1.5,bare", "upper is 1.5"),
        ("0.5,0.2,0.2,0.2,bare", "lower and upper give no usable band"),
        ("0.5,0.2,,0.3,bare", "lower is blank"),
        ("12.7,0.2,0.1,0.3,bare", "thickness is 12.7"),
        ("0.5,0.2,0.1,0.3,", "head is blank"),
    ],
)
def test_one_impossible_row_refuses_the_target(read, row, message):
    with pytest.raises(InputError, match=f"target.csv, row 4: {message}"):
        read(f"{CLEAN}{row}\n")


def test_band_needs_both_limits(read):
    with pytest.raises(InputError, match="no column upper"):
        read("thickness,cpr,lower\n0.5,0.1,0.05\n")


def test_models_curve_is_worth_only_its_coefficients(paper):
    model = load_model()
    bare = model_target(model, paper, ["bare"])
    assert bare.frame["cpr"][0] == pytest.approx(0.0617, abs=1e-4)
    assert len(bare.whitener) == 2
    assert len(model_target(model, paper, ["bare", "jacketed", "shielded"]).whitener) == 4
    # The covariance that the whitener implies gives back Appendix C's standard error of the slope.
    slope = (np.eye(10)[-1] - np.eye(10)[0]) / (1 - 0.4375)
    assert np.linalg.norm(slope @ np.linalg.pinv(bare.whitener)) == pytest.approx(1.2641)
