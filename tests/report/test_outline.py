import shutil
import subprocess
from dataclasses import replace

import pytest

from tankfit.report.layout import Section, Text
from tankfit.report.outline import outline
from tankfit.report.writers.html import report_html


def test_the_few_cautions_lead_and_no_warning_is_lost(laid_out):
    found = outline(*laid_out)
    assert [entry.heading for entry in (*found.summary, *found.body, *found.appendix)] == [
        "Findings",
        "1. Evidence",
        "2. Other cautions",
        "A1. Residuals",
        "A2. The warnings behind the cautions",
        "A3. How this report was made",
    ]
    cautions, pointer = found.summary[0].blocks[-2:]
    assert [item.text for item in cautions.items] == ["grave", "years overlap"]
    assert "2 further points" in pointer.text
    assert found.body[1].blocks[0].items == ["slight", "forgotten by the page"]
    assert found.appendix[1].blocks[0].items == ["shell overlaps", "head overlaps"]
    assert found.warnings == []


def test_a_page_that_ranks_nothing_opens_with_every_warning_and_has_no_appendix(laid_out):
    page, result = laid_out
    found = outline(replace(page, sections=[Section("Only", [Text("this")])]), result)
    assert (found.warnings, found.summary, found.appendix) == (list(result.notes), [], [])


@pytest.mark.skipif(
    not (shutil.which("chromium") and shutil.which("pdftotext")), reason="needs Chromium, Poppler"
)
def test_each_part_starts_a_printed_page(laid_out):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page()
        tab.set_content(report_html(*laid_out))
        printed = tab.pdf()
    pages = subprocess.check_output(["pdftotext", "-", "-"], input=printed).decode().split("\f")[:-1]
    marks = ["All is well", "It has drifted", "Only for specialists"]
    assert [[mark for mark in marks if mark in page] for page in pages] == [[mark] for mark in marks]
    assert all("SYNTHETIC DATA" in page for page in pages)
    assert "Contents" not in pages[0]
