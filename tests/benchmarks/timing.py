"""What the benchmarks share. Run each as `python -m tests.benchmarks.NAME` from the checkout."""

import os
import platform
import time
from pathlib import Path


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
