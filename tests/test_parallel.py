import os
import select
import subprocess
import sys

import pytest

from tankfit import TankfitError, parallel

PROGRAM = """
import time
from tankfit import parallel

def work():
    print("busy", flush=True)
    time.sleep(20)

list(parallel.run(work, {1: (), 2: ()}, jobs=2))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="select cannot wait for a pipe on Windows")
def test_workers_end_when_the_main_process_is_killed():
    """Every worker holds the pipe, so it closes only when the last has gone."""
    with subprocess.Popen([sys.executable, "-c", PROGRAM], stdout=subprocess.PIPE, bufsize=0) as main:
        said = b""
        while said.count(b"busy") < 2 or said.count(b"\n") < 2:
            said += (more := main.stdout.read(100))
            assert more
        main.kill()
        assert select.select([main.stdout], [], [], 10)[0]
        assert main.stdout.read() == b""


def test_a_worker_that_dies_gives_one_line():
    with pytest.raises(TankfitError, match="fewer --jobs"):
        list(parallel.run(os._exit, {1: (1,), 2: (1,)}, jobs=2))
