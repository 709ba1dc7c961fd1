"""The top-level names: one list serves Python and editors, and each function has an example."""

import ast
import builtins
import doctest
import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import get_type_hints

import pytest

import tankfit

FUNCTIONS = [name for name in tankfit.__all__ if inspect.isfunction(getattr(tankfit, name))]


def test_python_finds_what_a_type_checker_finds():
    stub = ast.parse(Path(tankfit.__file__).with_suffix(".pyi").read_text("utf-8"))
    imports = [(node.module, alias) for node in stub.body for alias in getattr(node, "names", [])]
    assert sorted(alias.name for _, alias in imports) == dir(tankfit)
    for module, alias in imports:
        assert alias.asname == alias.name, "A stub offers a name only as `NAME as NAME`."
        assert getattr(tankfit, alias.name) is vars(import_module(module))[alias.name]


def test_import_loads_none_of_them():
    program = "import sys, tankfit; dir(tankfit); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {name for name in loaded if name.startswith(("tankfit.", "numpy"))} == {"tankfit.moved"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_a_function_returns_is_public(name):
    kind = get_type_hints(getattr(tankfit, name))["return"]
    assert not kind.__module__.startswith("tankfit") or getattr(tankfit, kind.__name__) is kind


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_has_an_example_that_a_reader_can_paste(name):
    """The doctests run it among its module's names, but the reference page promises fewer."""
    examples = doctest.DocTestParser().get_examples(getattr(tankfit, name).__doc__)
    assert any(example.want for example in examples), "Add an example, with its output."
    assert name == "demo" or not any(example.options.get(doctest.SKIP) for example in examples)
    known, used = {"np", "pd", *tankfit.__all__, *dir(builtins)}, set()
    for node in ast.walk(ast.parse("".join(example.source for example in examples))):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else known).add(node.id)
        elif isinstance(node, ast.alias):
            known.add(node.asname or node.name)
        elif isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("tankfit."), "Import from the top level."
    assert name in used
    assert used <= known
