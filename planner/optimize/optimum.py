"""The best plan for a case, evaluated outside the solver, with a bound on all plans."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module

import numpy as np

from pipeline_models.arrays import Floats
from planner.case.case import Case
from planner.case.catalogue import LOOP
from planner.errors import PlannerError, TimeLimitError
from planner.evaluation.breaches import breaches
from planner.evaluation.margins import Margins
from planner.evaluation.outcome import Outcome
from planner.optimize import conflicts
from planner.optimize.formulation import NO_PRUNING, Formulation, UnmeetableLimitsError
from planner.optimize.refinement import TIME_LIMIT, Goal, Progress, minimise
from planner.optimize.search import Effort
from planner.risk.model import RiskModel
from planner.risk.sites import Sites

_FEW_SECTIONS = 100
"""A case with no more is solved exactly, whatever gap was asked for, if little effort does it."""
_SECTIONS_A_SITE = 4
_UNSPLIT_SECTIONS = 1000
_EXACT_ROUNDS, _UNSPLIT_ROUNDS = 12, 3
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Optimum:
    """No plan that meets the limits does better than `bound`.

    `prices` gives, by account, what one more unit in each plan year is worth. `obstacle` says why
    the gap asked for was not reached, if it was not. `model_error` is how far the solver's model
    understated this plan; the bound does not depend on it.
    """

    outcome: Outcome
    bound: float
    prices: dict[str, Floats]
    model_error: float
    obstacle: str

    @property
    def gap(self) -> float:
        value = self.outcome.objective_value
        gap = (value - self.bound) / value if value else 0.0
        return gap if gap > _ROUNDING else 0.0

    @cached_property
    def margins(self) -> Margins:
        """What single changes to the plan would gain."""
        return Margins(self.outcome)

    def improved_by(self, others: Iterable[Outcome]) -> "Optimum":
        """The same with the best of these plans instead, if it meets the limits and is better."""
        value = self.outcome.objective_value * (1 - 1e-12)
        better = [
            other for other in others if other.objective_value < value and not breaches(other)
        ]
        if not better:
            return self
        best = min(better, key=lambda outcome: outcome.objective_value)
        return replace(
            self, outcome=best, bound=min(self.bound, best.objective_value), model_error=0.0
        )


def model_for_a_search(case: Case) -> RiskModel:
    """The case's model. While forks assess a long listing, this does what a search needs next."""
    with Sites.assessed_meanwhile(case) as begun:
        model = RiskModel(case, begun)
        if begun is not None:
            model.outages.losses(frozenset())
            if model.limits.accounts:
                import_module("planner.optimize.milp")
    return model


def optimise(
    model: RiskModel,
    gap: float,
    time_limit_s: float,
    known: Iterable[Outcome] = (),
    plain: bool = False,
) -> Optimum:
    """The best plan, within a relative gap. It is no worse than any `known` plan of this model.

    Raises InfeasibleError if it is proven that no plan meets the limits, and TimeLimitError if
    none was found in time. `plain` gives HiGHS the whole model with no pricing, for comparison.
    """
    effort = Effort(gap, time.monotonic() + time_limit_s, plain=plain)
    formulation = formulated(model, effort)
    progress = least_cost(formulation, model, effort)
    if progress.bound == np.inf:
        raise conflicts.exceeded_totals(model)
    # Known plans come in only now, so that every command starts from the plan that `plan` gives.
    for outcome in known:
        progress = progress.offered(outcome, _cost_within_limits(outcome))
    return as_optimum(model, progress)


def formulated(model: RiskModel, effort: Effort) -> Formulation:
    """Raises InfeasibleError if some section or link cannot meet its own limits."""
    try:
        return Formulation(model, effort.deadline, NO_PRUNING if effort.plain else None)
    except UnmeetableLimitsError as error:
        raise conflicts.stuck_targets(model, error.names) from None


def least_cost(
    formulation: Formulation, model: RiskModel, effort: Effort, known: Iterable[Outcome] = ()
) -> Progress:
    """Search under the limits of `model`, whose amounts may differ from the formulation's.

    A small case first gets short searches of its own, which usually settle it.
    """
    goal, progress = _cost_goal(model), Progress()
    for outcome in known:
        progress = progress.offered(outcome, goal.value(outcome))

    def attempt(short: Effort, start: Progress, rounds: int) -> Progress:
        """What stops a short search is no obstacle to the full one."""
        return replace(minimise(formulation, goal, short, start, rounds), obstacle="")

    # Under a cap work is left out, and only splitting raises the prices' bound that covers it.
    has_all_work = formulation.problem.margin == np.inf
    starts_unsplit = has_all_work and _is_slow_to_split(model)
    wants_exact = _has_few_sections(model)

    if wants_exact and has_all_work and effort.gap:
        # The exact search would repeat all the work of a looser one, so it goes first.
        exact = replace(effort.exact_if_easy(), deadline=(time.monotonic() + effort.deadline) / 2)
        if starts_unsplit:
            exact = replace(exact, splits=1 if _affords_a_loop(model) else 0)
        progress = attempt(exact, progress, _EXACT_ROUNDS)
        if progress.within(effort.gap):
            return progress

    if starts_unsplit:
        unsplit = replace(effort, splits=0)
        short = replace(unsplit, most_nodes=500, largest_core=20_000)
        progress = attempt(short, progress, _UNSPLIT_ROUNDS)
        if progress.within(effort.gap):
            effort = unsplit

    progress = minimise(formulation, goal, effort, progress)
    if progress.within(effort.gap):
        if wants_exact and not effort.is_late:
            progress = attempt(effort.exact_if_easy(), progress, _EXACT_ROUNDS)
    elif progress.outcome is None:
        nothing = Outcome(model, model.work.nothing())
        progress = progress.offered(nothing, goal.value(nothing))
    return progress


def _cost_goal(model: RiskModel) -> Goal:
    limit = np.ravel([account.allowance for account in model.limits.accounts])
    return Goal(
        model=model,
        pose=lambda problem: problem.with_limits(limit),
        value=_cost_within_limits,
        is_cost=True,
    )


def _has_few_sections(model: RiskModel) -> bool:
    """Where lines have plans, each holds a copy of every dig, so a site counts as several."""
    for_sites = _SECTIONS_A_SITE * len(model.sites) if model.plans_lines else 0
    return max(len(model.section_link), for_sites) <= _FEW_SECTIONS


def _is_slow_to_split(model: RiskModel) -> bool:
    """Under a tight budget every job of a small case is large, so the search would split on each.

    A case whose lines have plans needs its splits, which are on those plans.
    """
    size = len(model.section_link) + len(model.sites)
    return size <= _UNSPLIT_SECTIONS and not model.plans_lines


def _affords_a_loop(model: RiskModel) -> bool:
    """A budget that could buy a loop is not tight for the other jobs, so one split then pays."""
    links = np.flatnonzero(model.limits.allowed[LOOP].any(axis=1))
    return not model.limits.exceeds_a_budget(LOOP, links).all()


def as_optimum(model: RiskModel, progress: Progress) -> Optimum:
    """The result of a search that has not proven the limits to be impossible."""
    if progress.outcome is None and progress.obstacle == TIME_LIMIT:
        raise TimeLimitError(
            "The time limit passed before a plan that meets the limits was found. "
            "Give a longer --time-limit."
        )
    if progress.outcome is None:
        raise PlannerError(
            f"No plan was found that meets the limits, because {progress.obstacle}. It is not "
            "proven that there is none. Ease the limits, allow fewer actions, or plan a smaller "
            "part."
        )
    accounts = model.limits.accounts
    prices = (
        np.zeros(len(accounts) * model.plan_years) if progress.prices is None else progress.prices
    )
    # With carry-over, one more unit in a year raises the limits of all later years too.
    by_account = {
        account.name: account.counted(yearly[::-1])[::-1]
        for account, yearly in zip(accounts, prices.reshape(-1, model.plan_years), strict=True)
    }
    return Optimum(
        outcome=progress.outcome,
        bound=min(progress.bound, progress.value),
        prices=by_account,
        model_error=progress.model_error if progress.model_error > 1e-9 * progress.value else 0.0,
        obstacle=progress.obstacle,
    )


def _cost_within_limits(outcome: Outcome) -> float:
    return np.inf if breaches(outcome) else outcome.objective_value
