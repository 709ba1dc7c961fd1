"""What the benchmarks share. Run each as `python -m tests.benchmarks.NAME` from the checkout."""

import contextlib
import os
import platform
import subprocess
import sys
import time
from pathlib import Path

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def best_of(*functions, repeats=7, clock=time.perf_counter):
    """Each function's shortest time in seconds. They take turns, so a busy moment hits them alike."""
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for place, function in enumerate(functions):
            start = clock()
            function()
            best[place] = min(best[place], clock() - start)
    return best


def peak_megabytes():
    """This process's peak resident memory (Linux)."""
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return int(line.split()[1]) * 1024 / 1e6


def machine():
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def run_command(*arguments, sampled=True):
    """Run tankfit. Gives the seconds taken, and the peak megabytes of it and its workers together."""
    import psutil

    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "tankfit", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while sampled and process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(
                peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
            )
        time.sleep(0.1)
    if process.wait():
        raise RuntimeError(f"Failed: {command}")
    return time.perf_counter() - start, peak / 1e6
