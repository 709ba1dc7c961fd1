import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from tankfit.cli import main

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference data that belongs to others, kept beside the checkout."""
    if not (SHARED / "oracles").is_dir():
        pytest.skip("needs the outside reference data in ../shared")
    return SHARED


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def tables(self):
        import pandas as pd

        return {name: pd.DataFrame(rows) for name, rows in self.json["tables"].items()}


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process: cli("cpr", "--json")."""
    monkeypatch.setenv("TANKFIT_DEBUG", "1")

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
