"""The first page of the reports of refit, validate and update."""

from dataclasses import replace

import pandas as pd
import pytest

import tankfit
from tankfit.cpr.model.own_columns import OwnColumn
from tankfit.report.layout import Bullets, Cautions, Figure, Table, Text, Verdicts, page_of
from tankfit.report.numbers import rendered
from tankfit.report.outline import outline
from tankfit.report.pages.cpr.blocks import refit_findings
from tankfit.report.pages.cpr.blocks.cautions import ranked
from tankfit.report.pages.cpr.blocks.evidence import dependence_finding
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.results import Provenance, Result


def words(sections):
    """All that some sections say."""
    said = []
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Table):
            text = rendered(block)
            said += [block.caption, *text.headings, *(cell for row in text.rows for cell in row)]
        elif isinstance(block, Text | Figure):
            said.append(block.text if isinstance(block, Text) else block.caption)
        else:
            said += [getattr(item, "text", None) or getattr(item, "finding", item) for item in block.items]
    return "\n".join(said)


def altered(result, name, where, **values):
    table = result.tables()[name].copy()
    table.loc[table.eval(where), list(values)] = list(values.values())
    return replace(result, frames={**result.frames, name: table})


@pytest.fixture(scope="module")
def earlier(refitted, tmp_path_factory):
    (folder := tmp_path_factory.mktemp("models") / "spring").mkdir()
    (folder / "model.json").write_text(refitted.model.to_json(), "utf-8")
    return folder


@pytest.mark.parametrize("kind", ["refit", "validate", "update", "validate counts", "update counts"])
def test_the_first_page_has_the_findings_and_calls_a_model_by_its_name(kind, recent, earlier, tmp_path):
    command, _, counts = kind.partition(" ")
    options = {"refit": {"repeats": 0, "jobs": 1}, "validate": {}, "update": {"allow_overlap": True}}[command]
    options |= {"car": "DOT-111"} if counts else {}
    records = tankfit.write_counts(tmp_path / "counts.csv") if counts else recent[:900]
    result = getattr(tankfit, command)(records, model=earlier, **options)
    page = page_of(result)
    parts = outline(page, result)
    (first,) = parts.summary
    kinds = [type(block) for block in first.blocks]
    assert kinds[:4] == [Text, Figure, Bullets, Verdicts] and kinds[4] in (Cautions, Text)
    assert page.summary[0] == first.blocks[0] and first.blocks[0].style == "finding"
    model = getattr(result, "model", None) or tankfit.load_model(earlier)
    assert "lading group A" in first.blocks[1].caption and model.interval_kind in first.blocks[1].caption
    cpr = result.tables()["standard_cars"].iloc[0]
    said = words([*parts.summary, *parts.body])
    assert f"{cpr['cpr']:.3f} ({cpr['lower']:.3f}–{cpr['upper']:.3f})" in said
    assert "spring/model.json" in first.blocks[0].text and "Published" not in said
    assert "^2" not in said and "lading_group[" not in said
    assert "caused by fire" in page.scope and "caused by fire" not in said
    everything = words([*parts.summary, *parts.body, *parts.appendix])
    assert all(warning in everything for warning in result.warnings[1:])


def test_a_detail_that_fails_by_chance_does_not_fail_the_refit(refitted):
    assert refit_findings.verdict(refitted).status == "passed"
    detail = altered(refitted, "acceptance", "rule in ['Goodness of fit', 'Outliers']", status="failed")
    assert (
        refit_findings.verdict(altered(detail, "hosmer_lemeshow", "component == 'top'", p=0.01)).status
        == "passed"
    )
    astray = refit_findings.verdict(altered(detail, "hosmer_lemeshow", "component == 'top'", p=1e-4))
    assert (astray.status, "top fittings" in astray.finding) == ("judgement", True)
    for rule in ("Expected directions", "Enough records"):
        failed = altered(refitted, "acceptance", f"rule == '{rule}'", status="failed")
        assert refit_findings.finding(failed, refit_findings.verdict(failed)).startswith(
            "The refit is not fit"
        )


def test_a_refit_that_cannot_score_the_everyday_cars_is_not_fit(refitted):
    parts = {name: own for name, own in refitted.model.components.items() if name != "bottom"}
    blank = altered(refitted, "standard_cars", "car.str.contains('DOT|CPC')", cpr=float("nan"))
    verdict = refit_findings.verdict(
        replace(blank, model=refitted.model.model_copy(update={"components": parts}))
    )
    assert (verdict.status, "no model for the bottom fittings" in verdict.finding) == ("failed", True)


def test_drift_fails_a_model_unless_chance_or_patchy_records_can_explain_it(recent):
    def status(result):
        return page_of(result).summary[-1].items[0].status

    sound = tankfit.validate(recent)
    slight, clear = (
        altered(sound, "calibration", "component == 'head'", drift=True, drift_p=p) for p in (0.03, 0.001)
    )
    no_release = ~recent.filter(like="_loss").isin([1, "yes"]).any(axis=1)
    patchy = tankfit.validate(
        recent.assign(train_speed=recent["train_speed"].mask(no_release & (recent.index % 3 > 0)))
    )
    assert patchy.tables()["calibration"]["drift_p"].min() < 0.001
    assert [*map(status, (sound, slight, clear, patchy))] == ["passed", "judgement", "failed", "judgement"]


def test_a_few_records_confirm_nothing(recent):
    assert "too few to confirm" in page_of(tankfit.validate(recent[:5])).summary[0].text
    assert "too few to test" in page_of(tankfit.update(recent[:5])).summary[0].text


def test_a_real_change_is_named_with_its_ratio(refitted):
    moved = altered(
        refitted, "changes", "car == 'DOT-117J'", changed=True, ratio=2.0, ratio_lower=1.5, ratio_upper=2.7
    )
    assert "For 1 of 18 standard cars its CPR is higher than TWP-17's" in refit_findings.finding(
        moved, refit_findings.verdict(moved)
    )
    assert "DOT-117J 2.00 (1.50–2.70)" in refit_findings.changes(moved, TermNames())[0]


def test_dropped_design_effects_need_judgement_and_the_selection_is_in_the_appendix(selected):
    verdict = refit_findings.verdict(selected)
    assert (verdict.status, "a head ⅛ inch thicker" in verdict.finding) == ("judgement", True)
    appendix = words(outline(page_of(selected), selected).appendix)
    assert all(text in appendix for text in ("Coefficient paths", "The event modelled is shell_loss"))


@pytest.mark.parametrize(("used", "phrase"), [(True, "allows for it"), (False, "is too high")])
def test_the_cpr_is_too_high_only_if_the_dependence_is_not_used(used, phrase):
    table = pd.DataFrame([{"theta": 2.0, "observed": 40, "expected": 20.0, "p": 0.001, "used": used}])
    assert phrase in dependence_finding({"dependence": table}, 0.05)
    assert dependence_finding({"dependence": table.assign(p=0.5)}, 0.05) == ""


def test_repeats_merge_and_routine_warnings_stay_off_the_first_page():
    notes = (
        "position is unknown for 3 records.",
        "Head: Only 43 of 900.",
        "Top: Only 106 of 900.",
        "twp17 is old.",
    )
    result = Result(frames={}, notes=notes, provenance=Provenance(model=tankfit.load_model().origin))
    block = ranked(result, TermNames())
    shown = sorted(block.items, key=lambda item: item.rank)[: block.most]
    assert [item.text for item in shown] == ["Head, top: Only 43 / 106 of 900.", "TWP-17 is old."]


def test_terms_have_plain_names_and_what_is_to_be_typed_is_left_alone():
    names = TermNames({"rail": OwnColumn(heading="Rail, lb/yd", kind="factor")})
    assert names.of("shell_thickness:train_speed^2") == "Shell thickness × train speed² (in × mph²)"
    assert names.of("rail[a:b]") == "Rail, lb/yd a:b"
    assert names.within("No head_thickness or lading_group[T].") == "No head thickness or lading group T."
    for text in ("train_speed.csv has no accident_id", 'Add train_speed = ["NA"] to the recipe.', "a:B [c"):
        assert names.within(text) == text
    published = [term for own in tankfit.load_model().components.values() for term in own.terms]
    assert len({names.of(term) for term in published}) == len(set(published))
