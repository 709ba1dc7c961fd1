from tankfit.audit.checks import KNOWN, REPRODUCED, UNEXPECTED
from tankfit.audit.head_puncture import checks


def test_ranking_and_swap_reproduce_and_every_mismatch_is_explained():
    found = checks()
    ranking = [check for check in found if check.item.startswith(("rank of", "thickness and diameter"))]
    assert len(ranking) == 3 * (6 + 1)
    assert {check.status for check in ranking} == {REPRODUCED}
    assert not [check for check in found if check.status == UNEXPECTED]
    assert [check.item for check in found if check.status == KNOWN] == [
        "diameter sd",
        "all measures give one ranking, triangular thickness (1 is true)",
    ]
