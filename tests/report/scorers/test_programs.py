import math
import re
import subprocess

import pandas as pd
import pytest

import tankfit
from tankfit.cpr.model.own_columns import OwnColumn
from tankfit.cpr.recipe import CprRecipe
from tankfit.report.scorers.description import CHANCES, REMARKS, describe
from tankfit.report.scorers.programs import Sas

_R = """
for (name in commandArgs(TRUE)) {
  source(paste0(name, ".R"))
  cars <- read.csv(paste0(name, ".csv"), check.names = FALSE, stringsAsFactors = name == "invented", encoding = "UTF-8")
  write.csv(tankfit_cpr(cars), paste0(name, "-scored.csv"), row.names = FALSE, na = "")
}
stopifnot(nrow(tankfit_cpr(cars[0, ])) == 0)
typed <- tankfit_cpr(data.frame(Name = "DOT-111", TSP = 40L, Jacket = TRUE, Shell.thickness = "9/16", cpr = 5))
cat(typed$cpr, typed$assumed, sep = "\\n")
"""


def test_r_gives_what_cpr_gives(cases, faulty, program, tmp_path):
    rscript = program("Rscript")
    for name, case in cases.items():
        case.export(tmp_path / f"{name}.R")
        case.cars.to_csv(tmp_path / f"{name}.csv", index=False)
    tankfit.export(tmp_path / "faulty.R")
    faulty.to_csv(tmp_path / "faulty.csv", index=False)
    (tmp_path / "run.R").write_text(_R)
    command = [rscript, "--vanilla", "--default-packages=utils", "run.R", *cases, "faulty"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", errors="replace")
    assert run.returncode == 0, run.stderr

    def scored(name):
        return pd.read_csv(tmp_path / f"{name}-scored.csv", keep_default_na=False, encoding_errors="replace")

    for name, case in cases.items():
        case.check(scored(name))
    refused = scored("faulty")
    assert set(refused[list(CHANCES)].to_numpy().ravel()) == {""}
    assert all(found[:32] == why[:32] for found, why in zip(refused["problem"], faulty["why"], strict=True))
    assert f"Cars with no CPR: {len(faulty)}. The first is row 1 (jacket is blank)" in run.stderr
    assert "SYNTHETIC" in run.stderr
    cpr, assumed = run.stdout.splitlines()
    expected = tankfit.release_probability(car="DOT-111", speed=40, jacket="yes", shell_thickness="9/16")
    assert float(cpr) == pytest.approx(expected.tables()["cpr"]["cpr"][0], abs=1e-6)
    assert "cars_derailed = 11" in assumed and "lading_group = group A" in assumed and "speed" not in assumed


def without_text(program):
    """A SAS program with its comments and quoted text taken out, as SAS's word scanner would find them."""
    return re.sub(r"/\*.*?\*/|'(?:[^']|'')*'", lambda found: "''" * (found[0][0] == "'"), program, flags=re.S)


def test_sas_keeps_text_as_text(cases, kind, tmp_path):
    result = cases[kind].export(tmp_path / "cpr.sas")
    program = result.path.read_text("ascii")
    code = without_text(program)
    assert set(re.findall(r"[%&]\w+", code)) == {"%macro", "%mend", "%tankfit_cpr", "&data", "&out"}
    assert not re.search(r'"|\*/|[^\']\'[^\']', code)
    assert all(statement.count("(") == statement.count(")") for statement in code.split(";"))
    assert len(re.findall(r"\bdo\b", code)) == len(re.findall(r"\bend;", code))
    assert max(map(len, re.findall(r"\b[a-z_]\w*", code))) <= 32
    assert max(map(len, program.splitlines())) <= 256
    assert "HAS NOT BEEN RUN IN SAS" in program and any("run in SAS" in text for text in result.warnings)
    assert program.count("\n  output;") == len(result.tables()["check_cars"]) >= 18


@pytest.mark.parametrize(("text", "literal"), [("it's &x", "'it''s &x'"), ("é", "'c3a9'x")])
def test_sas_literals(text, literal):
    assert literal in Sas.text(text)


def test_the_sas_programs_arithmetic_gives_what_cpr_gives(cases, kind, tmp_path):
    """Python runs the model's statements, respelled. That tests what is written, and not how SAS would read it."""
    case = cases[kind]
    model = (
        case.export(tmp_path / "cpr.sas")
        .path.read_text()
        .split("/* The model. */")[1]
        .split("/* The results")[0]
    )
    texts = []
    model = re.sub(
        r"/\*.*?\*/|'(?:[^']|'')*'",
        lambda found: (
            ""
            if found[0][0] == "/"
            else texts.append(found[0][1:-1].replace("''", "'")) or f"texts[{len(texts) - 1}]"
        ),
        model,
        flags=re.S,
    )
    model = (
        " ".join(model.split())
        .replace(" = .)", " is None)")
        .replace(" = ", " == ")
        .replace("]x", "]")
        .replace("||", "+")
    )
    lines = [
        re.sub(r"^(if .* then )?(\w+) == ", r"\1\2 = ", line.strip()).replace(" then ", ": ")
        for line in model.split(";")
    ]
    code = compile("\n".join(lines), "cpr.sas", "exec")
    functions = {name: getattr(math, name) for name in ("exp", "log", "ceil")} | {
        "texts": texts,
        "ifn": lambda condition, then, otherwise: then if condition else otherwise,
        "missing": lambda cell: cell is None or math.isnan(cell),
        "choosen": lambda place, *values: values[int(place) - 1],
        "catx": lambda between, *parts: between.join(filter(None, parts)),
        "kcvt": lambda digits, *_: bytes.fromhex(digits).decode(),
        "getoption": str,
        "trim": str,
    }
    inputs, rows = describe(case.model, CprRecipe.load(case.recipe)).inputs, []
    for car in case.cars.to_dict("records"):
        values = {f"_t_read_{column.symbol}": column.read(car.get(column.heading)) for column in inputs}
        exec(code, functions, values)
        rows.append(
            {name: values[f"_t_{name}"] for name in CHANCES}
            | {name: values[f"cpr_{name}"] for name in REMARKS}
        )
    case.check(pd.DataFrame(rows))


def test_sas_refuses_a_column_named_as_a_result(tmp_path):
    model = tankfit.load_model()
    shell = model.components["shell"]
    shell = shell.model_copy(update={"ranges": shell.ranges | {"cpr_top": (0, 5)}})
    own = {"cpr_top": OwnColumn(heading="CPR top", kind="number", typical=1)}
    model = model.model_copy(update={"components": model.components | {"shell": shell}, "own_columns": own})
    with pytest.raises(tankfit.InputError, match="cannot read the column CPR top"):
        tankfit.export(tmp_path / "cpr.sas", model)
    assert not list(tmp_path.iterdir())
