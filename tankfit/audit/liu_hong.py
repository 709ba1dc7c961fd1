"""Liu and Hong (2015) against the generalized binomial, refitted to the paper's own 56 accidents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import chdtrc

from tankfit import published
from tankfit.audit.checks import Check, compare, explain, half_unit
from tankfit.stats.counts.dependence_inference import chi_square_of_means
from tankfit.stats.counts.dependent_sums import dependent_sum, equation_7, generalized_binomial
from tankfit.stats.counts.generalized_binomial import Fit, Groups, fit_groups

_PAPER = "Liu and Hong (2015)"


def checks() -> list[Check]:
    """Tables 2 and 3, both appendices, equations 8 and 9, and the tests of section 4.2."""
    accidents = published.table("liu_hong/accidents")
    groups = Groups(
        np.ones((len(accidents), 1)), accidents["released"].to_numpy(), accidents["derailed"].to_numpy()
    )
    fits = {"binomial": fit_groups(groups, False), "generalized_binomial": fit_groups(groups, True)}
    return explain([*_example(), *_table3(fits), *_text(fits), *_appendix_b(fits)], "liu_hong")


def _example() -> list[Check]:
    """Table 2 and Appendix A, which follow from equation 7 as printed, and that distribution's moments."""
    found = []
    rows = published.printed("liu_hong/table2")
    for row in rows.itertuples():
        n, p, released = int(row.n), float(row.p), int(row.released)
        dependent, plain = (
            dependent_sum(n, equation_7(p, alpha))[released] for alpha in (float(row.alpha), 0)
        )
        computed = {
            "generalized_binomial": dependent,
            "binomial": plain,
            "percent_difference": 100 * (dependent / plain - 1),
        }
        found += [
            compare(
                f"{_PAPER}, Table 2",
                f"α {row.alpha}, {released} releasing: {_words(name)}",
                getattr(row, name),
                ours,
            )
            for name, ours in computed.items()
        ]
    n, p, alpha = int(rows["n"][0]), float(rows["p"][0]), float(rows["alpha"][0])
    rule = equation_7(p, alpha)
    for row in published.printed("liu_hong/appendix_a").itertuples():
        s, source = int(row.s), f"{_PAPER}, Appendix A"
        found.append(compare(source, f"C2({s})", row.conditional, float(rule(2, np.array(s)))))
        found.append(compare(source, f"P2({s})", row.probability, dependent_sum(2, rule)[s]))
    stated = {"8": n * p, "9": n * p * (1 - p) * (1 + (n - 1) * alpha / (alpha + 1))}
    for name, form in {
        "equation 7 as printed": rule,
        "the fitted form": generalized_binomial(p, alpha),
    }.items():
        chances, count = dependent_sum(n, form), np.arange(n + 1)
        moments = {
            "8": ("mean", chances @ count),
            "9": ("variance", chances @ (count - chances @ count) ** 2),
        }
        found += [
            compare(
                f"{_PAPER}, equations 8 and 9",
                f"{what} in Table 2a, by {name}",
                f"{stated[number]:.4f}",
                ours,
            )
            for number, (what, ours) in moments.items()
        ]
    return found


def _table3(fits: dict[str, Fit]) -> list[Check]:
    found = []
    for row in published.printed("liu_hong/table3").itertuples():
        fit = fits[row.model]
        computed = {"p": fit.mean_p()[0], "likelihood": np.exp(fit.loglik), "loglik": fit.loglik}
        found += [
            compare(f"{_PAPER}, Table 3", f"{_words(row.model)}: {name}", getattr(row, name), ours)
            for name, ours in (computed | ({} if fit.held else {"alpha": fit.alpha})).items()
        ]
    return found


def _text(fits: dict[str, Fit]) -> list[Check]:
    printed = published.printed("liu_hong/text").set_index("item")["value"]
    plain, dependent = fits.values()
    groups, deviance = plain.groups, 2 * (dependent.loglik - plain.loglik)
    df, chi_square = groups.tally.sum() - 1, chi_square_of_means(dependent)
    computed = {
        "deviance": deviance,
        "deviance p-value": chdtrc(1, deviance),
        "chi-square": chi_square,
        "chi-square p-value": chdtrc(df, chi_square),
        "chi-square degrees of freedom": df,
        "cars derailed": groups.tally @ groups.trials,
        "cars releasing": groups.tally @ groups.events,
    }
    # The paper doubles the difference of two rounded log-likelihoods.
    carried = {"deviance": 2 * sum(map(half_unit, published.printed("liu_hong/table3")["loglik"]))}
    source = f"{_PAPER}, section 4.2"
    return [
        *(
            compare(source, item, printed[item], ours, carried.get(item, 0))
            for item, ours in computed.items()
        ),
        compare(
            source, "chi-square, with the binomial's p", printed["chi-square"], chi_square_of_means(plain)
        ),
    ]


def _appendix_b(fits: dict[str, Fit]) -> list[Check]:
    """Each distinct pair of counts once: accidents with the same counts have the same printed figures."""
    rows = published.printed("liu_hong/accidents").drop(columns="id").drop_duplicates()
    estimates = {model: (fit.mean_p()[0], fit.alpha) for model, fit in fits.items()}
    # The paper seems to have carried fewer digits, so its last column is tried with those too.
    rounded = {model: np.round(own, 2 if model == "binomial" else 4) for model, own in estimates.items()}
    found = []
    for row in rows.sort_values(["derailed", "released"]).itertuples():
        counts = int(row.derailed), int(row.released)
        item, source = f"{row.released} of {row.derailed}", f"{_PAPER}, Appendix B"
        found += [
            compare(source, f"{item}: {_words(name)}", getattr(row, name), ours)
            for name, ours in _chances(*counts, estimates).items()
        ]
        difference = _chances(*counts, rounded)["percent_difference"]
        found.append(
            compare(
                source, f"{item}: percent difference, rounded estimates", row.percent_difference, difference
            )
        )
    return found


def _chances(derailed: int, released: int, estimates: Mapping[str, Any]) -> dict[str, float]:
    chances = {
        model: dependent_sum(derailed, generalized_binomial(*own))[released]
        for model, own in estimates.items()
    }
    return chances | {"percent_difference": 100 * (chances["generalized_binomial"] / chances["binomial"] - 1)}


def _words(name: str) -> str:
    return name.replace("_", " ")
