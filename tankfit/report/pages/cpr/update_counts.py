"""The report of `update` from counts by accident."""

from tankfit.cpr.update.from_extract import UpdateResult
from tankfit.report import fire
from tankfit.report.layout import Block, Page, Section, Table, Text, Verdict
from tankfit.report.pages.cpr.blocks import cautions, counts
from tankfit.report.pages.cpr.blocks.first_page import (
    FirstPage,
    changes,
    updated_cars,
)
from tankfit.report.pages.cpr.blocks.term_names import TermNames
from tankfit.report.pages.parts import (
    capital,
    limit_headings,
    model_name,
    records_section,
)


def page(result: UpdateResult) -> Page:
    tables, names, prior = result.tables(), TermNames(result.model.own_columns), model_name(result)
    pooled, level, cars = tables["accident_calibration"], tables["level"].iloc[0], updated_cars(result, names)
    whole = pooled.iloc[0]
    found = f"{whole['observed']:,} of {whole['cars']:,} cars released, where {prior} expects {whole['expected']:,.1f}."
    agreement = {
        "drift": Verdict(
            "The update",
            "judgement",
            f"The counts conflict with {prior}.",
            "Check the fleet: a wrong one moves every car's CPR in the new model.",
        ),
        "no drift": Verdict("The update", "passed", f"The counts agree with {prior}."),
    }.get(whole["verdict"], Verdict("The update", "judgement", f"Too few accidents to test {prior}."))
    learnt = Verdict(
        "Learnt",
        "passed" if level["learnt"] >= 0.5 else "judgement",
        f"The overall level only. Its SD is now {level['se']:.2f} in the logit. The prior's was "
        f"{level['model_se']:.2f} by its own covariance, and {level['prior_se']:.2f} once a real change is "
        "allowed for.",
    )
    first = FirstPage(
        "A release model updated from accident counts",
        f"{capital(prior)}, updated with {counts.data_text(result)}",
        f"The updated model expects {level['ratio']:.2f} times as many releases as {prior} "
        f"({level['ratio_lower']:.2f} to {level['ratio_upper']:.2f}).",
        cars.picture(),
        cars.brief(),
        changes([f"The overall level: {found}"] * bool(whole["drift"]), f"Nothing. {found}"),
        [agreement, learnt],
        cautions.ranked(result, names, [counts.caution(result)]),
        fire.of_cprs(result.model.includes_fire),
    )
    method = Text(
        "Counts do not say which component failed, so the components' shares and the effects of design and speed "
        "stay the prior's. A large accident weighs less than its number of cars, since they release together."
    )
    headings = {"shift": "Shift", "se": "SD"} | limit_headings(result)
    headings |= {"prior_se": "SD before", "model_se": "Of which the model's own"}
    caption = (
        "The shift of all four intercepts. Its prior allows for a real change, and for the model's own error"
    )
    observed: list[Block] = [
        counts.observed_figure(tables["accidents"], pooled),
        counts.pooled_table(pooled, result, "The prior against the counts", {"group": "Group"}),
        counts.differences(result),
    ]
    return first.before(
        [
            Section("Observed against expected", observed),
            Section(
                "What the counts taught",
                [method, Table(tables["level"], caption, headings, dict.fromkeys(headings, ".3f"))],
            ),
            cars.section(),
            records_section(tables),
            Section("Each accident", [counts.accidents_table(tables["accidents"])], "appendix"),
        ]
    )
