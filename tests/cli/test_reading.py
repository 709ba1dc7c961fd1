"""Every command's options are read by the same rules."""

import sys
from typing import get_type_hints

import pytest
import typer.core
from typer.main import get_command

from tankfit import InputError
from tankfit.cli import build_app, main
from tankfit.cli.reading import _kinds

COMMANDS = get_command(build_app()).commands


def read(name, *words):
    required = {"fit": ["t.csv", "--formula", "y~x"], "multiplier": list("1234")}.get(name, [])
    needs_file = any(param.required for param in COMMANDS[name].params)
    return COMMANDS[name].make_context(name, [*(required or ["t.csv"] * needs_file), *words]).params


def valued(name):
    return [p for p in COMMANDS[name].params if p.param_type_name == "option" and not p.is_flag]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_repeated_option_is_used_whole_or_refused(name):
    for option in valued(name):
        words = [option.opts[0], "3", f"{option.opts[-1]}=4"]
        if option.multiple:
            assert len(read(name, *words)[option.name]) == 2
        else:
            with pytest.raises(InputError, match=f"{option.opts[0]} is given . times"):
                read(name, *words)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_number_is_read_as_a_cell_is(name):
    hints = get_type_hints(COMMANDS[name].callback)
    for option in (option for option in valued(name) if _kinds(hints[option.name]) & {int, float}):
        assert read(name, option.opts[0], "1.2e3")[option.name] in (1200, (1200,), [1200])
        with pytest.raises(InputError, match=f"{option.opts[0]} is nan"):
            read(name, option.opts[0], "nan")


@pytest.mark.parametrize(
    ("name", "flag", "text", "value"),
    [
        ("train", "--speed", "40 mph", 40),
        ("train", "--speed", "80.4672 km/h", 50),
        ("risk", "--shipments", "1,200", 1200),
        ("simulate", "--records", "1,200", 1200),
        ("update", "--discount", "50%", 0.5),
        ("fit", "--method", "Firth", "firth"),
        ("puncture", "--method", "Monte Carlo", "monte_carlo"),
        ("fit", "--seed", "12345678901234567891", 12345678901234567891),
    ],
)
def test_units_separators_and_case(name, flag, text, value):
    assert read(name, flag, text)[flag[2:]] == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize(
    ("words", "reason"), [(["--records", "2.5"], "whole number"), (["--model", ""], "--model is blank")]
)
def test_what_cannot_be_meant_is_refused(words, reason):
    with pytest.raises(InputError, match=reason):
        read("simulate", *words)


@pytest.mark.parametrize(
    ("line", "idle"),
    [
        ("fit --sheet cars", "--sheet"),
        ("cpr --sheet cars", "--sheet"),
        ("refit --terms Published --criterion aic", "--criterion"),
        ("fit --method ML --flic", "--flic"),
        ("cpr cars.xlsx --sheet cars", None),
        ("refit --criterion aic --flic", None),
    ],
)
def test_an_option_without_effect_gets_a_warning(line, idle, capsys):
    read(*line.split())
    assert capsys.readouterr().err.partition(" has no effect")[0] == (f"Warning: {idle}" if idle else "")


def test_on_windows_a_formula_keeps_its_star_and_a_pattern_finds_its_files(tmp_path, monkeypatch, capsys):
    class Windows:
        name = "nt"

        def __getattr__(self, other):
            return getattr(sys.modules["os"], other)

    monkeypatch.chdir(tmp_path)
    for file, start in (("a.csv", 0), ("b.csv", 1)):
        rows = [f"{i % 3 % 2},{i},{i * i % 7}" for i in range(start, 40, 2)]
        (tmp_path / file).write_text("\n".join(["y,x,z", *rows]))
    (tmp_path / "y~x and z").touch()  # The formula, taken as a pattern, would match it.
    monkeypatch.setattr(typer.core, "os", Windows())
    monkeypatch.setattr(sys, "argv", ["tankfit", "fit", "*.csv", "--formula", "y~x*z", "--json"])
    with pytest.raises(SystemExit, match="0"):
        main()
    out = capsys.readouterr().out
    assert '"x:z"' in out
    assert '"a.csv"' in out and '"b.csv"' in out
