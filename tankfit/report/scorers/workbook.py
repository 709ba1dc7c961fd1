"""The scorer for Excel: live formulas and no macros.

A car's workings lie in hidden columns of its own row, and reach its cells by row number. So sorting, cutting,
deleting and copying rows cannot give one car another's CPR.
"""

import datetime as dt
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from tankfit.cpr.model.standard_cars import EVERYDAY_CARS
from tankfit.data import cells
from tankfit.errors import InputError
from tankfit.report.scorers.description import CHANCES, REMARKS
from tankfit.report.scorers.expressions import Expression, Language
from tankfit.report.scorers.inputs import AUTHORITIES, IGNORED, Input
from tankfit.report.scorers.scorer import Scorer

ROWS = 1000
#: From 0: the row of the headings, and the column of the first input.
_HEADINGS, _FIRST = 4, 2
#: Excel's limit on a formula's length; and ours on a row's formulas, beyond which a workbook is too slow to use.
_LONGEST, _WIDEST = 8192, 600
#: Stands for the row's number in a formula.
_ROW = "§"
_NOTES = {
    "outside": "Outside the model's data: ",
    "unestimated": "Depends on what the data could not estimate: ",
    "assumed": "Assumed: ",
}
_HOW = (
    "On the sheet Cars, type or paste a car to a row, in the yellow columns and in their order. A car with a cell that "
    f"cannot be read gets no CPR, and its note says why. There are formulas for {ROWS:,} cars; for more, copy the last "
    "whole row down. The workings are in hidden columns to the right, and the coefficients are on the sheet Model.",
    "A named car, such as DOT-117J, fills in its own blank columns. These CPRs have no intervals: for those, use "
    "tankfit's calculator or `tankfit cpr`.",
)


class _Formulas(Language):
    """Coefficients, and all of a user's text, are cells that formulas refer to."""

    equals = "="
    patterns = {
        "exp": "EXP({})",
        "abs": "ABS({})",
        "expm1": "(EXP({})-1)",
        "log1p": "LN(1+{})",
        "ceil": "ROUNDUP({},0)",
        "min": "MIN({},{})",
        "if": "IF({},{},{})",
        "not": "NOT({})",
        "known": "ISNUMBER({})",
        "blank": '({}="")',
        "pick": "INDEX({1},{0})",
    }
    joins = {"and": ("AND({})", ","), "or": ("OR({})", ",")}

    def __init__(self, places: Mapping[str, int]) -> None:
        self.places = places
        self.coefficients: dict[str, float] = {}
        self.lists: list[tuple[str, Sequence[Any]]] = [("remarks", [])]
        self.texts: list[str] = []

    def name(self, text: str) -> str:
        return f"${xl_col_to_name(self.places[text])}{_ROW}"

    def number(self, value: Expression) -> str:
        if not value.label:
            return super().number(value).upper()
        self.coefficients[value.label] = value.data
        return f"Model!$B${list(self.coefficients).index(value.label) + 2}"

    def listed(self, heading: str, items: Iterable[Any]) -> str:
        self.lists.append((heading, list(items)))
        letter = xl_col_to_name(len(self.lists) - 1)
        return f"Lists!${letter}$2:${letter}${len(self.lists[-1][1]) + 1}"

    def values(self, picked: Expression) -> str:
        return self.listed(f"named cars: {picked.label}", picked.data)

    def text(self, text: str) -> str:
        self.texts.append(text)
        return f"Lists!$A${len(self.texts) + 1}"

    def step(self, expression: Expression) -> str:
        if expression.operation != "notes":
            return self.write(expression).replace(" ", "")
        parts = [
            f'IF({self.write(part).replace(" ", "")},"{expression.label}"&{self.text(text)},"")'
            for text, part in zip(expression.data, expression.parts, strict=True)
        ]
        return f"MID({'&'.join(parts)},{len(expression.label) + 1},9999)" if parts else '""'

    def read(self, column: Input, cell: str) -> str:
        """A cell as a number; "" if it is blank, and "?" if it is unreadable."""
        word = f"TRIM({cell})" if column.match == "exact" else f"UPPER(TRIM({cell}))"
        for mark in (*IGNORED, *AUTHORITIES * (column.kind == "class")) if column.match == "loose" else ():
            word = f'SUBSTITUTE({word},"{mark}","")'
        value = {
            "word": "NA()",
            "number": f"IF(ISNUMBER({cell}),{cell},NA())",
            "year": f'IF(ISNUMBER({cell}),YEAR({cell}),IF(MID({cell},5,1)="-",VALUE(LEFT({cell},4)),NA()))',
            "class": f'IF(ISNUMBER(FIND(MID({word}&"x",4,1),"0123456789.,")),NA(),VALUE(LEFT({word},3)))',
        }[column.kind]
        if column.kind != "word":
            tests = [f"{value}>={column.low:G}"]
            tests += [f"{value}<={column.high:G}", *[f"MOD({value},1)=0"] * column.whole]
            value = f"IF(AND({','.join(tests)}),{value},NA())"
        if column.words:
            # TRIM also closes up the spaces within a text.
            words = {" ".join(filter(None, text.split(" "))): code for text, code in column.words.items()}
            if len(words) < len(column.words):
                raise InputError(
                    f"A workbook cannot tell apart the levels of {column.heading} that differ only in their spaces. "
                    "Merge them in the recipe's [codes] and refit, or export in another form."
                )
            # MATCH would take * and ? for wildcards, and ignore case.
            same = f"EXACT({self.listed(f'{column.heading}: text', words)},{word})"
            found = f"SUMPRODUCT({same}*{self.listed(f'{column.heading}: value', words.values())})/SUMPRODUCT({same}*1)"
            value = found if column.kind == "word" else f"IFERROR({found},{value})"
        return f'IFERROR(IF(TRIM({cell})="","",{value}),"?")'


def workbook(scorer: Scorer) -> bytes:
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": f"CPR scorer: {scorer.name}", "created": dt.datetime(2000, 1, 1)})
        sheets = {name: book.add_worksheet(name) for name in ("Cars", "About", "Model", "Lists")}
        language = _Cars(book, sheets["Cars"], scorer).fill()
        _about(book, sheets["About"], scorer)
        bold = book.add_format({"bold": True, "bottom": 1})
        model: list[tuple[str, Sequence[Any]]] = [
            ("coefficient", list(language.coefficients)),
            ("value", list(language.coefficients.values())),
        ]
        for name, lists in (("Model", model), ("Lists", [("remarks", language.texts), *language.lists[1:]])):
            sheets[name].set_column(0, len(lists), 22)
            sheets[name].set_column(0, 0, 60)
            sheets[name].protect()
            for place, (heading, items) in enumerate(lists):
                sheets[name].write_string(0, place, heading, bold)
                for row, item in enumerate(items, 1):
                    _put(sheets[name], row, place, item)
        for sheet in sheets.values() if scorer.banner else ():
            sheet.set_header("&C" + scorer.banner)
    return content.getvalue()


def _put(sheet: Any, row: int, place: int, cell: Any, style: Any = None) -> None:
    """Text is written as text, so that it never becomes a formula or a link."""
    if isinstance(cell, str):
        # XlsxWriter takes text that looks like its own markup for markup, unless it comes in pieces.
        if cell.startswith("<r>") and cell.endswith("</r>"):
            sheet.write_rich_string(row, place, cell[0], cell[1], cell[2:], *filter(None, [style]))
        else:
            sheet.write_string(row, place, cell, style)
    elif pd.notna(cell):
        sheet.write_number(row, place, cell, style)


class _Cars:
    """The sheet of cars: the CPR and a note, the inputs, the other results, and the workings."""

    def __init__(self, book: Any, sheet: Any, scorer: Scorer) -> None:
        self.book, self.sheet, self.scorer = book, sheet, scorer
        self.inputs, self.steps = scorer.description.inputs, scorer.description.steps
        self.after = _FIRST + len(self.inputs)
        self.shown = {"cpr": 0} | {name: self.after + at for at, name in enumerate([*CHANCES[1:], *REMARKS])}
        self.hidden = max(self.shown.values()) + 1
        symbols = ["row", "filled", *(f"read_{column.symbol}" for column in self.inputs), *self.steps]
        self.language = _Formulas({symbol: self.hidden + at for at, symbol in enumerate(symbols)})
        self.span = f"${xl_col_to_name(_FIRST)}:${xl_col_to_name(self.after - 1)}"

    def fill(self) -> _Formulas:
        formulas = self._formulas()
        if len(formulas) > _WIDEST or max(map(len, formulas.values())) > _LONGEST - 1000:
            raise InputError(
                f"{self.scorer.name} has too many terms or ladings for a workbook's formulas. Export it as .R, .sas or "
                ".html, or refit with fewer."
            )
        self._head()
        examples = self.scorer.check_cars[: len(EVERYDAY_CARS)].to_dict("records")
        for at in range(ROWS):
            row = _HEADINGS + 1 + at
            # A protected view does not calculate, and shows the values that the file holds.
            values = self._example(row, examples[at]) if at < len(examples) else {}
            for place, formula in formulas.items():
                self.sheet.write_formula(
                    row, place, formula.replace(_ROW, str(row + 1)), None, values.get(place, "")
                )
        return self.language

    def _formulas(self) -> dict[int, str]:
        language, at = self.language, self.language.name
        working = {
            f"read_{column.symbol}": language.read(column, f"INDEX(${letter}:${letter},{at('row')})")
            for place, column in enumerate(self.inputs, _FIRST)
            for letter in [xl_col_to_name(place)]
        } | {symbol: language.step(expression) for symbol, expression in self.steps.items()}
        # The cell above the note is empty unless the headings have changed.
        working["problem"] = f'IF($B$4="",{working["problem"]},"the headings have changed")'
        found = {
            language.places[symbol]: f'IF({at("filled")}=0,"",{text})' for symbol, text in working.items()
        }
        found[language.places["row"]] = "ROW()"
        found[language.places["filled"]] = f"COUNTA(INDEX({self.span},{at('row')},0))"
        for name, place in self.shown.items():
            found[place] = at(name) if name == "problem" else f'IF({at("problem")}="",{at(name)},"")'
        remarks = "&".join(f'IF({at(name)}="","","{lead}"&{at(name)}&". ")' for name, lead in _NOTES.items())
        found[1] = f'IF({at("problem")}="",{remarks},"No CPR: "&{at("problem")})'
        return found

    def _example(self, row: int, car: Mapping[Any, Any]) -> dict[int, Any]:
        for place, column in enumerate(self.inputs, _FIRST):
            words = {code: word for word, code in column.choices.items()}
            cell = car[column.name]
            _put(self.sheet, row, place, words.get(cell, cell))
        worked = self.scorer.description.worked(car)
        note = "".join(f"{lead}{worked[name]}. " for name, lead in _NOTES.items() if worked[name])
        return {1: note} | {place: worked[name] for name, place in self.shown.items()}

    def _head(self) -> None:
        sheet, scorer, style = self.sheet, self.scorer, self.book.add_format
        first, last = _HEADINGS + 1, _HEADINGS + ROWS
        alarm = style({"bold": True, "font_color": "#A84300"})
        sheet.write_string(0, 0, f"Tank car CPRs by {scorer.name}", style({"bold": True, "font_size": 14}))
        sheet.write_string(
            1,
            0,
            scorer.banner or "Type or paste cars in the yellow columns. See the sheet About.",
            alarm if scorer.banner else None,
        )
        filled = xl_col_to_name(self.language.places["filled"])
        unscored = f"COUNTA({self.span})>SUM(${filled}:${filled})+COUNTA(INDEX({self.span},4,0),INDEX({self.span},5,0))"
        more = "Some cars are in rows with no formulas. Copy a whole row that has them, and enter those cars again."
        sheet.write_formula(2, 0, f'IF({unscored},"{more}","")', alarm, "")
        same = ",".join(
            f"EXACT(INDEX({self.span},{_HEADINGS + 1},{at}),{self.language.text(column.heading)})"
            for at, column in enumerate(self.inputs, 1)
        )
        changed = "The headings have changed, so the columns may be out of order. Undo that."
        sheet.write_formula(
            3,
            1,
            f'IF(AND({same}),"","{changed}")',
            style({"bold": True, "font_color": "#A84300", "text_wrap": True}),
            "",
        )
        heading = style({"bold": True, "bottom": 1, "bg_color": "#DCECF6"})
        hint = style({"font_size": 9, "font_color": "#454B52", "text_wrap": True, "valign": "bottom"})
        for row, height in enumerate((21, 16, 16, 62)):
            sheet.set_row(row, height, style({"bg_color": "#FFFFFF"}))
        for name, place in (self.shown | {"note": 1}).items():
            sheet.write_string(_HEADINGS, place, name, heading)
            chance = style({"num_format": "0.0000", "bold": name == "cpr"})
            sheet.set_column(
                place,
                place,
                *((9, chance) if name in CHANCES else (52, style({"font_size": 9, "indent": 1}))),
            )
        for place, (column, told) in enumerate(
            zip(self.inputs, scorer.inputs.itertuples(), strict=True), _FIRST
        ):
            blank = (
                ""
                if column.name == "car"
                else f". Blank: {told.if_blank}"
                if column.name in scorer.description.blanks
                else ""
            )
            sheet.write_string(_HEADINGS - 1, place, f"Enter {column.allowed}"[:90] + blank, hint)
            _put(sheet, _HEADINGS, place, column.heading, heading)
            # In a cell formatted as a number, Excel takes 9/16 for a fraction and not a date.
            shape = {"year": "yyyy-mm-dd", "number": "0.0###" if column.unit == "inches" else "General"}
            entry = {"bg_color": "#FFFBE6", "border": 1, "border_color": "#E1E4E8", "align": "center"}
            width = min(max(len(column.heading) + 2, 22 if column.name == "car" else 15), 40)
            sheet.set_column(
                place, place, width, style(entry | {"num_format": shape.get(column.kind, "General")})
            )
            if column.choices:
                source = self.language.listed(f"{column.heading}: choices", column.choices)
                rule = {"validate": "list", "source": f"={source}", "show_error": False}
                sheet.data_validation(first, place, last, place, rule)
        for symbol, place in self.language.places.items():
            sheet.write_string(_HEADINGS, place, f"step: {symbol}", heading)
        sheet.set_column(
            self.hidden, max(self.language.places.values()), 14, None, {"hidden": True, "level": 1}
        )
        for names, colour in ((["problem"], "#F8D7C4"), (["outside", "unestimated"], "#FFE699")):
            texts = "&".join(f"${xl_col_to_name(self.shown[name])}{first + 1}" for name in names)
            rule = {"type": "formula", "criteria": f'={texts}<>""', "format": style({"bg_color": colour})}
            sheet.conditional_format(first, 0, last, 1, rule)
        sheet.freeze_panes(first, _FIRST)
        sheet.set_selection(first, _FIRST, first, _FIRST)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(_HEADINGS)


def _about(book: Any, sheet: Any, scorer: Scorer) -> None:
    wrapped, bold = (
        book.add_format({"text_wrap": True, "valign": "top"}),
        book.add_format({"bold": True, "bottom": 1}),
    )
    sheet.set_column(0, 0, 30)
    sheet.set_column(1, 3, 36)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    paragraphs = [*filter(None, [scorer.banner]), *scorer.about, *_HOW]
    for row, text in enumerate(paragraphs):
        sheet.merge_range(row, 0, row, 3, "", wrapped)
        _put(sheet, row, 0, text, wrapped)
        sheet.set_row(row, 15 * (1 + len(text) // 135) + 6)
    row = len(paragraphs)
    results = pd.DataFrame(REMARKS.items(), columns=["result", "meaning"])
    for table in (
        scorer.inputs,
        results,
        scorer.ranges.rename(columns={"range": "range of the model's data"}),
    ):
        for place, heading in enumerate(table):
            sheet.write_string(row + 1, place, str(heading).replace("_", " ").capitalize(), bold)
            for at, cell in enumerate(table[heading], row + 2):
                _put(sheet, at, place, cells.text(cell), wrapped)
        for at, texts in enumerate(table.itertuples(index=False), row + 2):
            sheet.set_row(at, 15 * (1 + max(map(len, texts)) // 36))
        row += len(table) + 2
