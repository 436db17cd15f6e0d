"""Among the plans within the gap, the one that changes the fewest jobs of an earlier plan."""

import time
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from pipeline_models.arrays import Floats
from planner.evaluation.breaches import breaches
from planner.evaluation.margins import Margins
from planner.evaluation.outcome import Outcome
from planner.optimize.formulation import Formulation, Pruning
from planner.optimize.optimum import Optimum
from planner.optimize.problem import Constraints, Problem
from planner.optimize.search import Effort, solve
from planner.optimize.variables import Variables
from planner.progress import announce
from planner.risk.model import RiskModel
from planner.risk.work import Schedule

_MOST_ROUNDS = 6
_MOST_NODES = 200
_LARGEST_CORE = 3000


def nearest(
    optimum: Optimum, earlier: Outcome, shared_years: int, gap: float, time_limit_s: float
) -> Optimum:
    """The optimum with its plan exchanged for one nearer to `earlier`, if one is within `gap`.

    The earlier plan covered the first `shared_years`, so work after them is no change. The bound
    stays that of the search for least cost, and the gap is measured from it anew.
    """
    model, best = earlier.model, optimum.outcome
    ceiling = max(optimum.bound / (1 - gap * (1 - 1e-6)), best.objective_value)
    room = ceiling - optimum.bound

    def rank(outcome: Outcome) -> tuple[float, float]:
        if outcome.objective_value > ceiling or breaches(outcome):
            return np.inf, np.inf
        changes = changed_jobs(model, earlier.schedule, outcome.schedule, shared_years)
        return changes, outcome.objective_value

    found = min(best, earlier, key=rank)
    has_new_years = shared_years < model.plan_years and found is not best
    if room > 0 and (rank(found)[0] > 0 or has_new_years):
        announce("Keeping jobs where they were")
        deadline = time.monotonic() + time_limit_s
        effort = Effort(gap / 200, deadline, _MOST_NODES, _LARGEST_CORE)
        if model.case.settings.plan.objective == "failures":
            # Filling every budget is a tight packing, and each split of it takes as long again.
            effort = replace(effort, splits=0)
        pruning = Pruning(loss_kept=min(room, _largest_loss(earlier)))
        formulation = Formulation(model, deadline, pruning)
        for _ in range(_MOST_ROUNDS):
            changes = _changes_by_variable(formulation.variables, earlier.schedule, shared_years)
            jobs = len(_jobs(model, earlier.schedule))
            x = solve(_posed(formulation.problem, changes, jobs, ceiling, room), effort).x
            if x is None:
                break
            trial = Outcome(model, formulation.variables.schedule(x))
            found = min(found, trial, key=rank)
            # The problem may understate lost supply, and so let a plan through that costs too much.
            if rank(trial)[0] < np.inf or effort.is_late or not formulation.learn(x, deadline):
                break
    if found is best:
        return optimum
    bound = min(optimum.bound, found.objective_value)
    return replace(optimum, outcome=found, bound=bound, model_error=0.0)


def changed_jobs(model: RiskModel, earlier: Schedule, now: Schedule, shared_years: int) -> int:
    """How many jobs are added in the shared years, dropped or moved."""
    before, after = _jobs(model, earlier), _jobs(model, now)
    gone = Counter(job[:2] for job in before - after)
    new = Counter(job[:2] for job in after - before if job[2] < shared_years)
    return (gone | new).total()


def _jobs(model: RiskModel, schedule: Schedule) -> set[tuple[str, int, int]]:
    return {
        (offer.name, target, year)
        for offer, targets, years in model.work.jobs(schedule)
        for target, year in zip(targets.tolist(), years.tolist(), strict=True)
    }


def _largest_loss(earlier: Outcome) -> float:
    """A little more than any earlier job now loses, so that the search still offers them all."""
    margins = Margins(earlier)
    losses = [
        margins.job(offer, targets, years, undo=True).money.max(initial=0.0)
        for offer, targets, years in earlier.model.work.jobs(earlier.schedule)
    ]
    return 1.5 * float(max(losses))


def _changes_by_variable(variables: Variables, earlier: Schedule, shared_years: int) -> Floats:
    """What each option adds to the changes of a plan that drops every earlier job.

    Keeping a job takes one away, moving it makes no difference, and a new job adds one.
    """
    model, options = variables.model, variables.options
    option, slot = np.nonzero(options.jobs >= 0)
    action, year = np.divmod(options.jobs[option, slot], model.life_years)
    numbers = {name: number for number, name in enumerate(model.work.offers)}
    added = (year < shared_years).astype(float)
    for offer, targets, years in model.work.jobs(earlier):
        at = np.flatnonzero(action == numbers[offer.name])
        target = options.target[option[at]].astype(np.int64)
        added[at[np.isin(target, targets)]] = 0
        is_kept = np.isin(target * model.life_years + year[at], targets * model.life_years + years)
        added[at[is_kept]] = -1
    return np.bincount(option, added, len(options)).astype(float)


def _posed(problem: Problem, changes: Floats, jobs: int, ceiling: float, room: float) -> Problem:
    """Cost is held to the ceiling. A change weighs more than all the room below it, so the fewest
    changes come first and the least cost second."""
    weight = 1.5 * room
    total_cost = Constraints(
        usage=csr_array(problem.cost[:, None]),
        limit=np.array([ceiling - problem.constant]),
        scale=np.array([ceiling]),
        family=np.array(["cost_within_gap"], dtype=object),
    )
    return replace(
        problem,
        cost=problem.cost + weight * np.pad(changes, (0, problem.size - len(changes))),
        constant=problem.constant + weight * jobs,
        totals=Constraints.stacked([problem.totals, total_cost], problem.size),
        ceiling=np.full(len(problem.totals) + 1, np.inf),
        margin=np.inf,
    )
