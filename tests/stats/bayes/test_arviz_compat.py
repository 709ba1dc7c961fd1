import os
import subprocess
import sys


def test_arviz_and_matplotlib_load_in_silence_with_no_home_to_write_to(tmp_path):
    """A home folder inside a file is one that not even root can write to."""
    (tmp_path / "file").touch()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    program = (
        "import numpy as np; from tankfit.stats.bayes.arviz_compat import smoothed_weights;"
        "print(round(smoothed_weights(np.linspace(0, 1, 200))[0].sum(), 6))"
    )
    home = {"HOME": str(tmp_path / "file" / "home")}
    result = subprocess.run([sys.executable, "-c", program], env=kept | home, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("1.0\n", "")
