from collections import Counter

import pytest

from tankfit.audit import liu2014, liu_hong
from tankfit.audit.checks import KNOWN, REPRODUCED, UNEXPECTED


@pytest.mark.parametrize(
    ("paper", "reproduced", "known"),
    [
        (
            liu2014,
            ["baseline: mean", "slower and upgraded: mean", "most exposed position"],
            "least exposed: mean",
        ),
        (
            liu_hong,
            ["generalized binomial: alpha", "deviance", "α -0.05, 4 releasing: percent difference"],
            "chi-square",
        ),
    ],
)
def test_every_figure_reproduces_or_is_explained(paper, reproduced, known):
    checks = paper.checks()
    status = {check.item: check.status for check in checks}
    assert [check for check in checks if check.status == UNEXPECTED] == []
    assert max(Counter((check.source, check.item) for check in checks).values()) == 1
    assert {status[item] for item in reproduced} == {REPRODUCED}
    assert status[known] == KNOWN
