import io
import os
import subprocess
import sys

import pytest

from tankfit.cli.streams import guarded


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("cp1252", "chi² >= -0.5, alpha, Montréal, ?"), ("ascii", "chi^2 >= -0.5, alpha, Montreal, ?")],
)
def test_a_code_page_keeps_the_meaning(encoding, expected, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(content := io.BytesIO(), encoding))
    with guarded():
        sys.stdout.write("χ² ≥ −0.5, α, Montréal, 車")
    assert content.getvalue().decode(encoding) == expected


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_output_redirected_to_a_full_disk_gives_one_line():
    with open("/dev/full", "wb") as full:
        command = [sys.executable, "-m", "tankfit", "--version"]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 1
    assert (
        result.stderr == "Error: Could not write the output: No space left on device. Free some disk space.\n"
    )
