"""The example notebook runs, and what each cell ends with can be shown."""

import ast
import json

from tankfit.files import bundled


def test_it_goes_from_an_extract_to_a_scorer(tmp_path, monkeypatch):
    notebook = json.loads((bundled("examples") / "extract-to-scorer.ipynb").read_text("utf-8"))
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in (cell for cell in notebook["cells"] if cell["cell_type"] == "code"):
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(statements, []), cell["id"], "exec"), names)
        shown = eval(compile(ast.Expression(last.value), cell["id"], "eval"), names)
        assert shown.axes if hasattr(shown, "savefig") else "<table" in shown._repr_html_()
    calculator = (tmp_path / "calculator.html").read_text("utf-8")
    assert "Example refit" in calculator and "SYNTHETIC" in calculator
