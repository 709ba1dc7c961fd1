"""The report of `update` from counts by accident."""

from tankfit.errors import counted
from tankfit.report.layout import Page, Section, Table, Text, Verdict, Verdicts
from tankfit.report.pages.cpr import counts_parts, cpr_parts
from tankfit.report.pages.cpr.cpr_parts import AVERAGE_ACCIDENT, Series
from tankfit.report.pages.parts import inputs_text, limit_headings, records_section
from tankfit.results import Result

_CARS = [Series("Prior", "prior", "prior_lower", "prior_upper"), Series("Updated", "cpr", "lower", "upper")]


def page(result: Result) -> Page:
    tables, settings = result.tables(), result.provenance.settings
    assert result.provenance.model
    pooled, cars, level = tables["accident_calibration"], tables["standard_cars"], tables["level"].iloc[0]
    whole = pooled.iloc[0]
    lead = (
        f"After {counted(whole['accidents'], 'accident')}, the model {result.provenance.model.name} expects "
        f"{level['ratio']:.2f} times as many releases as before ({level['ratio_lower']:.2f} to "
        f"{level['ratio_upper']:.2f}), assuming {settings['fleet']}."
    )
    counts = (
        f"{whole['observed']:,} of {whole['cars']:,} cars released, where it expects {whole['expected']:,.1f}"
    )
    agreement = {
        "drift": Verdict(
            "The prior",
            "judgement",
            f"The counts conflict with it: {counts}.",
            "Check the fleet: a wrong one moves every car's CPR in the new model.",
        ),
        "no drift": Verdict("The prior", "passed", f"The counts agree with it: {counts}."),
    }.get(whole["verdict"], Verdict("The prior", "judgement", f"Too few accidents to test it: {counts}."))
    learnt = Verdict(
        "Learnt",
        "passed" if level["learnt"] >= 0.5 else "judgement",
        f"The overall level only. Its SD is now {level['se']:.2f} in the logit. The prior's was "
        f"{level['model_se']:.2f} by its own covariance, and {level['prior_se']:.2f} once a real change is "
        "allowed for.",
    )
    verdicts = Verdicts("What the counts taught", [agreement, learnt])
    scope = Text(
        "Counts do not say which component failed, so the components' shares and the effects of design and speed "
        "stay the prior's. A large accident weighs less than its number of cars, since they release together. The "
        "new model's CPRs include releases by fire, as the counts are taken to."
    )
    headings = {"shift": "Shift", "se": "SD"} | limit_headings(result)
    headings |= {"prior_se": "SD before", "model_se": "Of which the model's own"}
    return Page(
        "A release model updated from accident counts",
        lead,
        [Text(lead), verdicts, scope, cpr_parts.everyday_cars(cars, _CARS)],
        [
            Section("Verdict", [verdicts, scope, counts_parts.differences(result)]),
            Section(
                "The standard cars",
                [
                    cpr_parts.cars_figure(
                        cars, _CARS, f"TWP-17's Table 2 cars in {AVERAGE_ACCIDENT}, with limits."
                    ),
                    cpr_parts.cars_table(cars, _CARS, "CPRs before and after the update"),
                ],
            ),
            Section(
                "Observed against expected",
                [
                    counts_parts.observed_figure(tables["accidents"], pooled),
                    counts_parts.pooled_table(
                        pooled, result, "The prior against the counts", {"group": "Group"}
                    ),
                    Table(
                        tables["level"],
                        "The shift of all four intercepts. Its prior allows for a real change as well as for the "
                        "model's own uncertainty",
                        headings,
                        dict.fromkeys(headings, ".3f"),
                    ),
                ],
            ),
            records_section(
                tables,
                Text(f"The accidents are {settings['records']}, from {inputs_text(result)}."),
                counts_parts.accidents_table(tables["accidents"]),
            ),
        ],
    )
