import json

import numpy as np
import pandas as pd

import tankfit
from tankfit.cpr.predict.request.requested_cars import given_cars
from tankfit.cpr.predict.scores import Scores
from tankfit.cpr.recipe import CprRecipe
from tankfit.report.scorers.description import CHANCES

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def as_cells(cars, model):
    names = {own.heading: name for name, own in model.own_columns.items()}
    return json.dumps(json.loads(cars.rename(columns=names).to_json(orient="records")))


def agrees_with_cpr(page, case):
    tables = case.result.tables()
    # The page fills its fields from a named car, so here the cars are given whole.
    cars = as_cells(
        case.cars.assign(**tables["cpr"][["shell_thickness", "jacket", "shell_steel"]]), case.model
    )
    scored = "cars => JSON.stringify(JSON.parse(cars).map((car, at) => score(car, at < 40 ? undefined : 2)))"
    found = pd.DataFrame(json.loads(page.evaluate(scored, cars)))
    case.check(found.assign(**{name: found[name].str[0] for name in CHANCES}))
    limits, expected = np.array(found["cpr"].tolist())[:, 1:], tables["cpr"][["lower", "upper"]].to_numpy()
    if case.model.joint:
        np.testing.assert_allclose(limits, expected, rtol=1e-4)
    else:
        # `cpr` finds percentiles by a short quadrature, so a long simulation is the judge.
        given = given_cars(case.cars[:40], [], {}, case.model, CprRecipe.load(None))[0]
        simulated = np.quantile(Scores(case.model, given).cpr_draws(100_000, 0), [0.025, 0.975], axis=0).T
        widths = np.log(simulated[:, 1:] / simulated[:, :1])
        assert (np.abs(np.log(limits[:40] / simulated)) < 0.025 * widths).all()
    parts = np.array(found[list(CHANCES[1:])][:100].to_numpy().tolist()).reshape(-1, 3)
    np.testing.assert_allclose(parts, tables["components"][["cpr", "lower", "upper"]], rtol=1e-6, atol=1e-12)
    ratios = page.evaluate(
        "cars => (cars = JSON.parse(cars)).slice(1, 15).map(car => ratio(cars[0], car))", cars
    )
    expected = tables["comparison"][["ratio", "ratio_lower", "ratio_upper"]][:14].to_numpy()
    widths = np.log(expected[:, 2:] / expected[:, 1:2])
    assert (np.abs(np.log(ratios / expected)) < 0.025 * widths).all()


def works_by_keyboard(page):
    tables = tankfit.release_probability(car=["DOT-111", "DOT-117J"], speed=40).tables()
    page.keyboard.press("Tab")
    page.keyboard.type("40")
    first, second = tables["cpr"]["cpr"]
    assert f"DOT-117J has a CPR of {second:.3f}, against {first:.3f} for DOT-111" in page.inner_text(
        "#finding"
    )
    assert "clearly lower" in page.inner_text("#finding")
    reached = set()
    for _ in range(controls := page.locator("input, select").count()):
        reached.add(page.evaluate("document.activeElement.getAttribute('aria-label')"))
        page.keyboard.press("Tab")
    assert len(reached - {None}) == controls
    page.fill("#b-shell_thickness", "1 1/8")
    assert "Car B: outside the model's data" in page.inner_text("#remarks")
    assert "beyond the model's data" in page.inner_text("#finding")
    page.fill("#b-shell_thickness", "")
    assert page.inner_text("#finding").strip() == "Car B has no CPR: shell_thickness is blank."
    assert page.locator("#curves polygon").count() == 1
    page.select_option("#b-car", label="DOT-111")
    assert "The ratio is 1 (1 to 1): no clear difference" in page.inner_text("#finding")


def test_the_calculator_in_a_browser(cases, faulty, program, tmp_path):
    browser = program("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    faults = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=QUIET).new_page()
        page.set_viewport_size({"width": 340, "height": 700})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
        for name, case in reversed(cases.items()):
            page.goto(case.export(tmp_path / f"{name}.html").path.as_uri())
            assert faults == []
            assert " ".join(case.name.split()) in page.inner_text("header")
            assert ("SYNTHETIC" in page.inner_text("header")) == case.model.synthetic
            assert "The ratio is" in page.inner_text("#finding")
            assert page.evaluate("document.documentElement.scrollWidth") <= 340
            if own := case.model.own_columns.get("tie_kind"):
                options = page.get_by_label(f"Car A: {own.heading}").locator("option").all_text_contents()
                assert options == case.model.components["top"].levels["tie_kind"]
            agrees_with_cpr(page, case)
        refused = page.evaluate(
            "cars => JSON.parse(cars).map(car => score(car))", as_cells(faulty, case.model)
        )
        for found, why in zip(refused, faulty["why"], strict=True):
            assert list(found) == ["problem"] and found["problem"].startswith(why)
        works_by_keyboard(page)
    assert faults == []
