"""The scorers that are programs: R and SAS."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from textwrap import wrap
from typing import Any

from tankfit.data import cells
from tankfit.errors import InputError
from tankfit.report.scorers.description import CHANCES, REMARKS
from tankfit.report.scorers.expressions import Expression, Language
from tankfit.report.scorers.inputs import AUTHORITIES, IGNORED, Input
from tankfit.report.scorers.scorer import TOLERANCE, Scorer

_FUNCTIONS = {name: f"{name}({{}})" for name in ("exp", "abs")}
_SAS_NAME = 32


@cache
def _templates() -> Any:
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("tankfit.report.scorers"),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def render(template: str, scorer: Scorer, **values: Any) -> str:
    shared = {"scorer": scorer, "inputs": scorer.description.inputs, "chances": CHANCES, "remarks": REMARKS}
    return str(_templates().get_template(template).render(**shared, **values))


def comment(text: str) -> str:
    """One line of ASCII that can neither end a comment nor call a macro."""
    plain = " ".join(text.replace("–", "-").split()).encode("ascii", "backslashreplace").decode()
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=[%&])(?=\S)", " ", re.sub(r"[\x00-\x1f\x7f]", " ", plain))


def _preface(scorer: Scorer) -> list[str]:
    """What the scorer says of itself, as lines of a comment."""

    def lines(text: str, indent: str = "") -> list[str]:
        return wrap(comment(text), 108, initial_indent=indent, subsequent_indent=indent * 3)

    found = [line for text in filter(None, [scorer.banner, *scorer.about]) for line in (*lines(text), "")]
    found.append("Columns read, and what a blank means:")
    for row in scorer.inputs.itertuples():
        found += lines(f"{row.column}: {row.values}. Blank: {row.if_blank}.", "  ")
    found += [
        "  A named car, such as DOT-117J, fills in its own blank columns.",
        "",
        "Range of the model's data:",
    ]
    for row in scorer.ranges.itertuples():
        found += lines(f"{row.variable}: {row.range}" + f", for cars {row.cars}" * (row.cars != "all"), "  ")
    return found


def _by_value(column: Input) -> dict[float, list[str]]:
    found: dict[float, list[str]] = {}
    for word, value in column.words.items():
        found.setdefault(value, []).append(word)
    return found


def _broken(line: str, indent: str) -> str:
    """A long line of arithmetic, broken after operators and commas."""
    return "\n".join(
        f"\n{indent}".join(
            piece.strip() for piece in re.findall(r".{1,110}$|.{1,110}(?:[,+*|&]|and|or) |.+", own)
        )
        if len(own) > 110 and "#" not in own and "/*" not in own
        else own
        for own in line.split("\n")
    )


class R(Language):
    patterns = _FUNCTIONS | {
        "expm1": "expm1({})",
        "log1p": "log1p({})",
        "ceil": "ceiling({})",
        "min": "pmin({}, {})",
        "if": "ifelse({}, {}, {})",
        "not": "(!({}))",
        "known": "is.finite({})",
        "blank": "is.na({})",
        "pick": "c({1})[{0}]",
    }
    joins = {"and": ("({})", " & "), "or": ("({})", " | ")}

    def total(self, terms: Sequence[str], labels: Sequence[str]) -> str:
        signs = [" +"] * (len(terms) - 1) + [""]
        rows = zip(terms, signs, labels, strict=True)
        return (
            "(\n" + "".join(f"    {term}{sign}  # {comment(label)}\n" for term, sign, label in rows) + "  )"
        )

    @staticmethod
    def text(text: str) -> str:
        def escaped(match: re.Match[str]) -> str:
            return f"\\U{{{ord(match[0]) or 0xFFFD:x}}}"

        return '"' + re.sub(r"[^ -~]", escaped, re.sub(r'(["\\])', r"\\\1", text)) + '"'

    def step(self, symbol: str, expression: Expression) -> str:
        if expression.operation != "notes":
            return _broken(f"{symbol} <- {self.write(expression)}", "    ")
        pairs = zip(expression.data, expression.parts, strict=True)
        items = "".join(
            f",\n    {self.text(text)}, {_broken(self.write(part), '      ')}" for text, part in pairs
        )
        return f"{symbol} <- remarks({self.text(expression.label)}{items})"


class Sas(Language):
    equals = "="
    patterns = _FUNCTIONS | {
        "expm1": "(exp({}) - 1)",
        "log1p": "log(1 + {})",
        "ceil": "ceil({})",
        "min": "min({}, {})",
        "if": "ifn({}, {}, {})",
        "not": "(not ({}))",
        "known": "(missing({}) = 0)",
        "blank": "({} = .)",
        "pick": "choosen({}, {})",
    }
    joins = {"and": ("({})", " and "), "or": ("({})", " or ")}

    def name(self, text: str) -> str:
        return f"_t_{text}"

    def total(self, terms: Sequence[str], labels: Sequence[str]) -> str:
        rows = zip(terms, labels, strict=True)
        return "\n        " + "\n      + ".join(
            f"{term}  /* {comment(label)[:80]} */" for term, label in rows
        )

    @staticmethod
    def text(text: str) -> str:
        """Single quotes keep macros out. Anything but ASCII goes as bytes, to suit the session's encoding."""
        if re.fullmatch(r"[ -~]{0,100}", text):
            return "'" + text.replace("'", "''") + "'"
        digits = " ||\n      ".join(f"'{part}'x" for part in wrap(text.encode().hex(), 100))
        return f"trim(kcvt({digits}, 'utf-8', getoption('encoding')))"

    def step(self, symbol: str, expression: Expression) -> str:
        if expression.operation != "notes":
            return _broken(f"{self.name(symbol)} = {self.write(expression)};", "      ")
        return "\n    ".join(
            [f"cpr_{symbol} = '';"]
            + [
                f"if {_broken(self.write(part), '      ')} then\n      cpr_{symbol} = "
                f"catx({self.text(expression.label)}, cpr_{symbol}, {self.text(text)});"
                for text, part in zip(expression.data, expression.parts, strict=True)
            ]
        )


def _program(template: str, scorer: Scorer, language: R | Sas, **values: Any) -> str:
    steps = [language.step(symbol, expression) for symbol, expression in scorer.description.steps.items()]
    shared: dict[str, Callable[..., Any]] = {
        "text": language.text,
        "plain": cells.text,
        "by_value": _by_value,
    }
    words = {"authorities": "|".join(AUTHORITIES), "ignored": IGNORED, "preface": _preface(scorer)}
    return render(template, scorer, steps=steps, **shared, **words, **values)


def r_program(scorer: Scorer) -> str:
    return _program("scorer.R", scorer, R())


def sas_program(scorer: Scorer) -> str:
    inputs = scorer.description.inputs
    names = {column.name: column.name[:_SAS_NAME] for column in inputs}
    taken = [*names.values(), "cpr", *(f"cpr_{name}" for name in (*CHANCES, *REMARKS))]
    for column in inputs:
        if taken.count(short := names[column.name]) > 1:
            raise InputError(
                f"A SAS scorer cannot read the column {column.heading}: its name there, {short}, is another column's "
                "or a result's. Refit with it under another heading, or export in another form."
            )

    def literal(cell: Any) -> str:
        return Sas.text(cell) if isinstance(cell, str) else cells.text(cell)

    cars = scorer.check_cars.rename(
        columns=names | {f"expected_{name}": f"_expected_{name}" for name in CHANCES}
    )
    texts = [name for name in cars if any(isinstance(cell, str) for cell in cars[name])]
    checks = [
        {name: literal(cell) for name, cell in car.items() if cells.text(cell)}
        for car in cars.to_dict("records")
    ]
    return _program("scorer.sas", scorer, Sas(), names=names, checks=checks, texts=texts, tolerance=TOLERANCE)
