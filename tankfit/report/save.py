"""Write a result's report, tables and model to a folder."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from tankfit.arguments import checked
from tankfit.files import guard_inputs, write_together
from tankfit.report.drawing import Pictures
from tankfit.report.layout import Page, page_of
from tankfit.report.writers.excel import tables_xlsx
from tankfit.report.writers.html import report_html
from tankfit.report.writers.results_json import results_json
from tankfit.report.writers.word import summary_docx
from tankfit.results import Attachment, Result

_SUMMARIZED = ("refit", "validate", "update")


@checked
def save(result: Result, folder: str | os.PathLike[str]) -> list[Path]:
    """Write report.html, tables.xlsx, results.json and any fitted model, all or nothing.

    A result of `refit`, `validate` or `update` also gets summary.docx, for Word.
    Returns the files written. None of the run's inputs is ever overwritten.

    >>> from tempfile import TemporaryDirectory
    >>> from tankfit import fra_multiplier
    >>> with TemporaryDirectory() as folder:
    ...     [path.name for path in save(fra_multiplier(115, 470, 66, 355), folder)]
    ['report.html', 'tables.xlsx', 'results.json']
    """
    return save_page(page_of(result), result, folder)


def save_page(page: Page, result: Result, folder: str | os.PathLike[str]) -> list[Path]:
    """`save`, for a result whose page is at hand."""
    pictures = Pictures(result.provenance.synthetic)
    contents: dict[str, Attachment] = {
        "report.html": report_html(page, result, pictures),
        # A large workbook is built in temporary files, so it is made where a full disk is caught.
        "tables.xlsx": lambda path: _write_workbook(path, result, page.scope),
        "results.json": results_json(result),
        **result.attachments(),
    }
    if result.kind.partition("_")[0] in _SUMMARIZED:
        contents["summary.docx"] = summary_docx(page, result, pictures)
    paths = [Path(folder, name) for name in contents]
    guard_inputs(paths, [origin.path for origin in result.provenance.origins if origin.path])
    write_together(Path(folder), contents)
    return paths


def _write_workbook(path: Path, result: Result, scope: str) -> None:
    with TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch:
        path.write_bytes(tables_xlsx(result, scope, scratch))
