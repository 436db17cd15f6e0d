"""The regret that an option has from what else it commits a plan to.

A plan exceeds the Lagrangian bound by at least the sum of the excesses of all that it takes. Dual
values spread the regret of a line's plan over its sections, and that of a dig over its set-ups, in
no particular way. Gathering it up again tells good options from poor ones.
"""

import numpy as np

from pipeline_models.arrays import Floats, Ints
from planner.optimize.problem import Problem, Variable

FOLLOWS_ITS_LINE = "section_follows_its_line"
IN_AN_EXCAVATION = "dig_in_an_excavation"
NEEDS_MOBILISATION = "dig_needs_mobilisation"
_FAMILIES = (FOLLOWS_ITS_LINE, IN_AN_EXCAVATION, NEEDS_MOBILISATION)


def with_implied(problem: Problem, excess: Floats) -> Floats:
    """Each variable's excess with the least that it implies elsewhere, apart from its parents."""
    if not np.isin(problem.local.family, _FAMILIES).any():
        return excess
    excess = np.maximum(excess, 0)
    total = excess + _of_line_plans(problem, excess)
    for family in (IN_AN_EXCAVATION, NEEDS_MOBILISATION):
        (dig, dig_row), (set_up, row) = _sides(problem, family)
        least = _least(row, excess[set_up], len(problem.local))
        at = problem.kind[dig] == Variable.DIG
        total[dig[at]] += least[dig_row[at]]
    return np.asarray(total)


def _of_line_plans(problem: Problem, excess: Floats) -> Floats:
    """A line's plan needs a copy in each of its sections, and each copy needs the plan."""
    (copy, copy_row), (plan, row) = _sides(problem, FOLLOWS_ITS_LINE)
    # A link's mode is common to its sections, so it cannot be counted for each.
    is_own = problem.kind >= Variable.REPLACEMENT
    least = _least(copy_row, problem.regrets(excess * is_own)[copy], len(problem.local))
    implied = np.bincount(plan, least[row], problem.size).astype(float)
    elsewhere = np.zeros(len(least))
    elsewhere[row] = excess[plan] + implied[plan] - least[row]
    implied[copy[is_own[copy]]] = elsewhere[copy_row[is_own[copy]]]
    return implied


def _sides(problem: Problem, family: str) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
    """The variables and rows on each side of the rows `sum of some <= sum of others`."""
    local = problem.local
    entries = local.usage.tocoo()
    is_row = ((local.family == family) & (local.limit == 0))[entries.col]
    left, right = is_row & (entries.data > 0), is_row & (entries.data < 0)
    return (entries.row[left], entries.col[left]), (entries.row[right], entries.col[right])


def _least(row: Ints, amounts: Floats, rows: int) -> Floats:
    """The least amount in each row, or 0 in a row with none."""
    least = np.full(rows, np.inf)
    np.minimum.at(least, row, amounts)
    return np.where(np.isinf(least), 0, least)
