from collections import Counter

from tankfit import published
from tankfit.audit import tih
from tankfit.audit.checks import KNOWN, REPRODUCED, UNEXPECTED


def test_tables_5_and_8_reproduce_and_the_rest_is_explained():
    counts = Counter((check.source[-1], check.status) for check in tih.checks())
    assert (counts["5", REPRODUCED], counts["8", REPRODUCED]) == (4, 48)
    assert (counts["9", REPRODUCED], counts["9", KNOWN]) == (1, 5)
    assert UNEXPECTED not in {status for _, status in counts}


def test_a_wrong_figure_is_noticed(monkeypatch):
    printed = published.printed
    monkeypatch.setattr(
        published, "printed", lambda name: printed(name).replace({"0.3440": "0.3450", "1079": "1089"})
    )
    assert [check.printed for check in tih.checks() if check.status == UNEXPECTED] == ["0.3450", "1089"]
