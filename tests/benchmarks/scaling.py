"""What ten times the records costs `refit` and `validate`, in time and memory, as whole commands."""

import tempfile
import warnings
from pathlib import Path

import tankfit
from tests.benchmarks.timing import machine, run_command

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        extracts = {records: Path(folder, f"{records}.csv") for records in (7540, 75_400, 754_000)}
        for records, path in extracts.items():
            tankfit.simulate(path, records)
        for command in (["refit", "--repeats", "0"], ["validate"]):
            last = None
            for records, path in extracts.items():
                cost = run_command(*command, path, "--out", Path(folder, "out"))
                growth = f" ({cost[0] / last[0]:.1f}× and {cost[1] / last[1]:.1f}×)" if last else ""
                print(f"{' '.join(command)}, {records:,} rows: {cost[0]:.1f} s, {cost[1]:.0f} MB{growth}")
                last = cost
