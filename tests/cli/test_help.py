import re
import shlex
from pkgutil import iter_modules

import pytest
from typer.main import get_command

from tankfit.cli import build_app, commands
from tankfit.cli.help import JOBS, module_of

COMMANDS = get_command(build_app()).commands


def test_each_command_is_listed_under_one_job(cli):
    listed = [name for names in JOBS.values() for name in names]
    assert sorted(listed) == sorted(module.name for module in iter_modules(commands.__path__))
    blocks = {block.partition(":\n")[0]: block for block in cli("--help").out.split("\n\n")}
    assert {job: re.findall(r"^  (\w+)", blocks[job], re.M) for job in JOBS} == JOBS


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_is_explained_once_in_a_section(cli, name):
    page, params = cli(name, "--help").out, COMMANDS[name].params
    options = [param for param in params if param.param_type_name == "option"]
    assert sorted(re.findall(r"^  (--[\w-]+)", page, re.M)) == sorted(option.opts[0] for option in options)
    assert "Other options" not in page, "Name the flag in the command's SECTIONS."
    assert all(param.help for param in params)
    assert all(option.is_flag or option.metavar for option in options)
    placed = {flag for flags in getattr(module_of(name), "SECTIONS", {}).values() for flag in flags}
    assert placed <= {option.opts[0] for option in options}
    assert not re.search(r"\b(str|int|float|bool|None|Path)\b|list\[|<\w+>", page)


@pytest.mark.parametrize("name", COMMANDS)
def test_examples_are_shown_whole_and_parse(cli, name):
    shown = re.findall(r"^    (tankfit .*)", cli(name, "--help").out, re.M)
    assert shown == list(module_of(name).EXAMPLES.values()) != []
    for line in shown:
        _, command, *words = shlex.split(line)
        assert command == name
        assert COMMANDS[name].make_context(name, words).args == []


@pytest.mark.parametrize(
    "usage", ["refit EXTRACT... [OPTIONS]", "train [CONSIST] [OPTIONS]", "fit FILE... --formula F [OPTIONS]"]
)
def test_usage_says_what_is_required(cli, usage):
    assert cli(usage.split()[0], "--help").out.splitlines()[0] == f"Usage: tankfit {usage}"
