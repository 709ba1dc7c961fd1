"""Every report of the demo, opened in a real browser."""

import doctest
import os
import shutil

import pytest

import tankfit

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def run_the_example_of_demo():
    """Run the example that the doctests skip, and give the names that it leaves."""
    text = tankfit.demo.__doc__.replace("# doctest: +SKIP", "")
    example = doctest.DocTestParser().get_doctest(text, {"demo": tankfit.demo}, "demo", None, None)
    assert doctest.DocTestRunner(verbose=False).run(example, clear_globs=False).failed == 0
    return example.globs


@pytest.mark.skipif(
    not BROWSER and not os.environ.get("TANKFIT_NEEDS_BROWSER"), reason="needs Chromium on the PATH"
)
def test_reports_open_offline_with_every_figure(tmp_path, monkeypatch):
    from playwright.sync_api import sync_playwright

    monkeypatch.chdir(tmp_path)
    workflows = run_the_example_of_demo()["workflows"]
    faults, figures = [], 0
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER, args=QUIET).new_page()
        page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        page.on("pageerror", faults.append)
        page.on(
            "request",
            lambda request: (
                None
                if request.is_navigation_request() or request.url.startswith("data:")
                else faults.append(request.url)
            ),
        )
        page.goto((tmp_path / "tour" / "index.html").as_uri())
        links = page.eval_on_selector_all("a", "links => links.map(link => link.href)")
        for link, data in zip(links, workflows["data"], strict=True):
            page.goto(link)
            images = page.eval_on_selector_all(
                "img", "images => images.map(i => [i.naturalWidth, i.alt.length])"
            )
            assert all(width > 100 and alt > 20 for width, alt in images), link
            assert page.evaluate(
                "[...document.querySelectorAll('nav a')].every(a => document.querySelector(a.hash))"
            )
            assert page.evaluate(
                "[...document.querySelectorAll('.scroll')].every(t => t.scrollWidth <= t.clientWidth)"
            ), link
            assert ("SYNTHETIC" in page.title()) == (data == "Synthetic"), link
            figures += len(images)
    assert faults == []
    assert figures > 25
