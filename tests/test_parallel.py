import os
import select
import subprocess
import sys
import threading
import time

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


@pytest.mark.parametrize(("jobs", "rows", "shared"), [(2, 10**6, True), (1, 10**6, False), (2, 10, False)])
def test_lent_cores_are_used_only_for_a_long_table(jobs, rows, shared):
    def elsewhere(_):
        return threading.current_thread() is not threading.main_thread()

    with parallel.lending(jobs):
        assert parallel.each(elsewhere, range(3), rows) == [shared] * 3
    assert parallel.each(elsewhere, range(3), rows) == [False] * 3


def test_the_error_is_the_first_parts_even_if_it_comes_last():
    def fail(delay):
        time.sleep(delay)
        raise ValueError(delay)

    with parallel.lending(2), pytest.raises(ValueError, match=r"0\.05"):
        parallel.each(fail, [0.05, 0], 10**6)
