"""`validate` on FRA's files, to a report, beside `derailment` on the same files. Give the files as arguments."""

import sys
import tempfile

from tests.benchmarks.timing import best_of, machine, run_command

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "validate --out": ["validate", *sys.argv[1:], "--car", "DOT-111", "--out", folder],
            "derailment": ["derailment", *sys.argv[1:]],
            "derailment --out": ["derailment", *sys.argv[1:], "--out", folder],
        }
        runs = [lambda words=words: run_command(*words, sampled=False) for words in commands.values()]
        print(machine())
        for (name, words), seconds in zip(commands.items(), best_of(*runs, repeats=3), strict=True):
            print(f"{name}: {seconds:.1f} s, {run_command(*words)[1]:.0f} MB")
