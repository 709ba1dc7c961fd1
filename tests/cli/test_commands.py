import subprocess
import sys

import pytest

from tankfit.cli import build_app

COMMANDS = [command.name for command in build_app().registered_commands]


@pytest.mark.parametrize("words", [["--help"], ["refit", "--help"]])
def test_help_imports_nothing_heavy(words):
    program = (
        "import sys, tankfit.cli\n"
        f"tankfit.cli.build_app()({words}, standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()[-1].split()
    assert "typer" in loaded
    assert not {"numpy", "pandas", "matplotlib", "rich"} & set(loaded)
    assert "pydantic" not in loaded or words != ["--help"]  # typer itself loads it for a command.


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"template", "recipe", "multiplier"}))
def test_workflows_share_their_options(cli, name):
    result = cli(name, "--help")
    assert result.status == 0
    assert all(option in result.out for option in ("--recipe", "--out", "--json"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("refit absent.csv", "no such file"),
        ("refit .", "is a folder"),
        ("refit table.csv", "no column shell_loss"),
        ("refit table.csv --terms all", "terms is 'all'"),
        ("refit table.csv --recipe chlorine", "needs a cpr recipe"),
        ("refit table.csv --bootstrap 1", "2 or more"),
        ("validate table.csv --model table.csv", "not valid JSON"),
        ("update table.csv --discount 2", "discount is 2"),
        ("fit table.csv --formula y~w", "no column w"),
        ("fit table.csv --formula y", "needs a response"),
        ("fit table.csv --formula y~x --method glm", "method is 'glm'"),
        ("fit table.csv --formula y~x --out table.csv", "is a file"),
        ("fit table.csv", "--formula"),
        ("cpr --model absent", "No model"),
        ("simulate extract.pdf", "name a .csv"),
        ("simulate extract.csv --years 2020-2010", "--years"),
    ],
)
def test_ordinary_mistakes_get_a_message(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.csv").write_text("y,x\n0,1\n1,2\n0,3\n")
    result = cli(*arguments.split())
    assert (result.status, result.out) == (2, "")
    assert words in result.err
