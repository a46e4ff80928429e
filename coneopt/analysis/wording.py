"""A `Condition` in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from coneopt.problem import Form

if TYPE_CHECKING:
    from coneopt.analysis.assumptions import Assumption
    from coneopt.analysis.conditioning import Condition


def summary(figures: Condition) -> list[tuple[str, str]]:
    ranks = f"x has rank {figures.rank_x:,} and z rank {figures.rank_z:,}, of {figures.full_rank:,}"
    slopes = ", ".join(
        f"{slope:.3g} for {name}" for name, slope in figures.value_sensitivity.items()
    )
    return [
        *_figures(figures),
        ("Ranks", ranks),
        ("Assumptions", "\n".join(_verdict(name, test) for name, test in _tests(figures))),
        *(("Consequence", sentence) for sentence in consequences(figures)),
        ("Sensitivity", f"the optimal value moves, per unit change, by up to {slopes}"),
    ]


def failures(figures: Condition) -> str:
    """Why there is no condition number."""
    names = [name for name, test in _tests(figures) if not test.holds]
    if not names:
        return "the Jacobian is singular to working precision"
    listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return f"{listed} fail{'s' * (len(names) == 1)}"


def consequences(figures: Condition) -> list[str]:
    """What each failed assumption means for the user."""
    x, y = "the solution x", "the multipliers y and z"
    if figures.problem.form is Form.DUAL:
        x, y = "the multipliers x", "the solution y"
    strict = figures.strict_complementarity.holds
    sentences = []
    if not strict:
        missing = figures.full_rank - figures.rank_x - figures.rank_z
        sentences.append(
            f"x and z both vanish, at this accuracy, in {missing:,} of {figures.full_rank:,} "
            "directions: the point may have only half as many correct digits as the value"
        )
    for test, unknown in ((figures.primal_nondegeneracy, y), (figures.dual_nondegeneracy, x)):
        if not test.holds:
            sentences.append(
                f"{unknown} {'cannot' if strict else 'may not'} be pinned down: "
                f"at this accuracy others {'are' if strict else 'may be'} optimal too, "
                "and a small change of the data can pick a distant one"
            )
    if sentences:
        sentences.append(
            "the optimal value can be sound all the same: judge it by the errors "
            "and the certified bound"
        )
    return sentences


def _figures(figures: Condition) -> list[tuple[str, str]]:
    if figures.number is None:
        return [("Condition", f"no condition number: {failures(figures)}")]
    digits, label = (3, "estimates") if figures.estimated else (6, "exact norms")
    named = {"β0": figures.beta0, "β1": figures.beta1, "‖L‖": figures.norm_l, "δ0": figures.delta0}
    details = ", ".join(f"{name} = {value:.{digits}g}" for name, value in named.items() if value)
    limit, with_fixed_matrix = figures.largest_perturbation(), figures.largest_perturbation(False)
    covered = f"the theorem covers sizes ε0 below {limit:.2e}, or {with_fixed_matrix:.2e} if ΔA = 0"
    lines = [
        ("Condition", f"{figures.number:.{digits}g} ({label}: {details})"),
        ("Perturbations", covered),
    ]
    if figures.solution_error is not None:
        lines.append(("Solution error", f"at most {figures.solution_error:.1e} in (x, y, z)"))
    return lines


def _tests(figures: Condition) -> list[tuple[str, Assumption]]:
    return [
        ("strict complementarity", figures.strict_complementarity),
        ("primal nondegeneracy", figures.primal_nondegeneracy),
        ("dual nondegeneracy", figures.dual_nondegeneracy),
    ]


def _verdict(name: str, test: Assumption) -> str:
    verdict = "holds" if test.holds else "fails"
    return f"{name} {verdict} (margin {test.margin:.1e}, threshold {test.threshold:.1e})"
