import io
import shutil
import subprocess
import time

import docx
import pytest

import tankfit
from tankfit.report.writers.word import summary_docx
from tankfit.results import SYNTHETIC


def test_it_holds_the_summary_and_body_in_words_own_styles(laid_out):
    document = docx.Document(io.BytesIO(summary_docx(*laid_out)))
    styles = {paragraph.text: paragraph.style.name for paragraph in document.paragraphs}
    expected = {"A refit": "Title", "Findings": "Heading 1", "1. Evidence": "Heading 1", "one": "List Bullet"}
    expected |= {"grave": "List Number", "forgotten by the page": "List Bullet", SYNTHETIC: "Banner"}
    assert {text: styles.get(text) for text in expected} == expected
    assert "Only for specialists." not in styles
    assert document.sections[0].header.paragraphs[0].text == "SYNTHETIC DATA"
    assert [[cell.text for cell in row.cells] for row in document.tables[0].rows] == [
        ["Car", "Cpr"],
        ["<w:p>&\ufffd", "0.04210"],
        ["DOT-111", "0.2743"],
    ]
    assert [shape._inline.docPr.get("descr") for shape in document.inline_shapes] == ["A line that rises"]


def test_the_same_result_gives_the_same_bytes_at_another_time(laid_out, monkeypatch):
    first, later = summary_docx(*laid_out), time.time() + 4000
    monkeypatch.setattr(time, "time", lambda: later)
    assert summary_docx(*laid_out) == first


def test_save_writes_it_for_a_validation(tmp_path):
    result = tankfit.validate(tankfit.write_counts(tmp_path / "counts.csv"), car="DOT-111")
    assert tmp_path / "summary.docx" in tankfit.save(result, tmp_path)
    document = docx.Document(tmp_path / "summary.docx")
    assert document.core_properties.title.startswith("SYNTHETIC")
    assert document.tables and document.inline_shapes


@pytest.mark.skipif(
    not (shutil.which("soffice") and shutil.which("pdftotext")), reason="needs LibreOffice, Poppler"
)
def test_libreoffice_lays_it_out_without_breaking_a_number(laid_out, tmp_path):
    (tmp_path / "a.docx").write_bytes(summary_docx(*laid_out))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "pdf", "a.docx"], cwd=tmp_path, check=True
    )
    first, second = subprocess.check_output(["pdftotext", tmp_path / "a.pdf", "-"]).decode().split("\f")[:-1]
    assert "Figure 1. A line." in first
    assert "Table 2. Wide" in second
    assert {f"{-0.00001234 * n:#.4g}" for n in range(9, 15)} <= set(second.split())
