"""The manual's examples run, its links lead somewhere, and its generated pages are current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GENERATED = runpy.run_path(ROOT / "docs" / "generate.py")["PAGES"]


def examples(page):
    """Each block to write as a file or to run, as (language, file name, text)."""
    blocks = re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text("utf-8"), re.M | re.S)
    return [
        block
        for block in blocks
        if block[1] or block[0] == "python" or (re.search("^tankfit ", block[2], re.M) and block[0] == "sh")
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _, name, text in examples(page):
        if name:
            Path(name).write_text(text, "utf-8")
    names = {}
    for language, _, text in examples(page):
        if language == "python":
            exec(text, names)
        for line in re.findall("^tankfit (.*)", text.replace("\\\n", ""), re.M) if language == "sh" else []:
            result = cli(*shlex.split(line, comments=True))
            assert result.status == 0, f"{line}: {result.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("name", GENERATED)
def test_generated_pages_are_current(name):
    assert (ROOT / "docs" / name).read_text("utf-8") == GENERATED[name](), "Run python docs/generate.py"
