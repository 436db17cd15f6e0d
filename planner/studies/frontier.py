"""Remaining risk and total cost against the yearly budget."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from planner.case.case import Case
from planner.evaluation.breaches import breaches
from planner.evaluation.outcome import Outcome
from planner.evaluation.work_list import scheduled_jobs
from planner.optimize import least_money
from planner.optimize.optimum import as_optimum, formulated, least_cost, optimise
from planner.optimize.search import Effort
from planner.progress import announce
from planner.risk.model import RiskModel
from planner.studies.planning import headline
from planner.studies.provenance import provenance


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """`points` has a row for each yearly budget, and `work` the jobs of each one's plan.

    `changes` has the jobs whose year, blank for never, differs from that at the reference budget.
    Its `turn` is 2 for the second job of one action on a target, and so on.
    """

    case: Case
    summary: dict[str, Any]
    points: pd.DataFrame
    work: pd.DataFrame
    changes: pd.DataFrame


def budget_frontier(
    model: RiskModel, budgets: Sequence[float], points: int, gap: float, time_limit_s: float
) -> Frontier:
    """The best plan at each yearly budget; with none given, at about `points` of them."""
    unlimited = optimise(model.varied({"plan.budget": None}), gap, time_limit_s)
    spend = unlimited.outcome.spend + unlimited.outcome.line_work.expected_spend
    spend, plan = spend[: model.plan_years], model.case.settings.plan
    if plan.carry_over:
        spend = np.cumsum(spend) / np.arange(1, len(spend) + 1)
    enough = float(np.ceil(spend.max()))
    announce("Finding the least budget that meets the limits")
    ample, effort = (
        model.varied({"plan.budget": enough}),
        Effort(gap, time.monotonic() + time_limit_s),
    )
    lowest = least_money.least_yearly_budget(
        formulated(ample.within_plan_years(), effort), unlimited.outcome, time_limit_s
    )
    assert lowest.outcome is not None
    least = min(float(np.ceil(lowest.value * (1 - 1e-12))), enough)
    chosen = {*map(float, budgets), least, enough} if budgets else _spaced(least, enough, points)
    own = plan.budget
    if isinstance(own, float):
        chosen.add(own)

    rows: list[dict[str, Any]] = []
    undecided: list[float] = []
    work, best = [], Outcome(ample, lowest.outcome.schedule)
    # One statement of the problem serves every budget, and keeps what each search adds to it.
    formulation = formulated(ample, Effort(gap, time.monotonic() + time_limit_s))
    for budget in sorted(chosen):
        announce(f"Planning with {budget:,.0f} a year")
        found = unlimited
        if budget < lowest.bound:
            rows.append({"budget": budget, "meets_limits": False})
            continue
        if budget < enough:
            limited = model.varied({"plan.budget": budget})
            # A plan that a smaller budget affords is open to this one too.
            known = [Outcome(limited, best.schedule, best.whole)]
            effort = Effort(gap, time.monotonic() + time_limit_s)
            progress = least_cost(formulation, limited, effort, known)
            if progress.outcome is None:
                undecided += [] if progress.bound == np.inf else [budget]
                rows.append({"budget": budget, "meets_limits": False})
                continue
            found = as_optimum(limited, progress)
        if budget < enough or found.outcome.objective_value <= best.objective_value:
            best = found.outcome
        value = best.objective_value
        proven = max(value - found.bound, 0) / value if value else 0.0
        more = {"lost_supply": best.costs.lost_supply, "expected_casualties": best.casualties()}
        rows.append(
            {"budget": budget, "meets_limits": True, **headline(best), **more, "gap": proven}
        )
        work.append(scheduled_jobs(best).assign(budget=budget))
    met = [row["budget"] for row in rows if row["meets_limits"]]
    reference = max((b for b in budgets if b in met), default=enough)
    if isinstance(own, float) and own in met:
        reference = own
    without = Outcome(unlimited.outcome.model, model.work.nothing())
    summary = {
        "points": rows,
        "least_budget": min(met),
        "least_budget_bound": min(least if lowest.within(least_money.GAP) else lowest.bound, *met),
        "least_budget_total_cost": next(row["total_cost"] for row in rows if row["meets_limits"]),
        "undecided_budgets": undecided,
        "asked_budgets": sorted(set(map(float, budgets))),
        "reference_budget": reference,
        "saturating_budget": enough,
        "do_nothing_cost": without.costs.npv,
        "do_nothing_meets_limits": not breaches(without),
        **provenance(model),
    }
    table = pd.DataFrame(rows).astype(
        {"m_criterion": float, "expected_casualties": float, "jobs": "Int64", "digs": "Int64"}
    )
    jobs = pd.concat(work, ignore_index=True)[["budget", "year", "target", "action", "cost"]]
    return Frontier(model.case, summary, table, jobs, _changes(jobs, met, reference))


def _changes(jobs: pd.DataFrame, budgets: list[float], reference: float) -> pd.DataFrame:
    """The jobs that each budget drops, moves or adds. A repeated job is matched in its turn."""
    jobs = jobs.astype({"target": object, "action": object})  # pandas cannot merge empty Arrow text
    jobs = jobs.assign(turn=jobs.groupby(["budget", "target", "action"]).cumcount() + 1)
    before = jobs[jobs["budget"] == reference].drop(columns="budget")
    before = before.rename(columns={"year": "reference_year", "cost": "reference_cost"})
    both = before.merge(pd.DataFrame({"budget": budgets}), "cross").merge(
        jobs, "outer", on=["budget", "target", "action", "turn"]
    )
    both["cost"] = both["cost"].fillna(both["reference_cost"])  # a dig's depends on its neighbours
    changed = both[both["year"] != both["reference_year"]]
    changed = changed.sort_values(["budget", "cost"], ascending=[True, False], ignore_index=True)
    columns = ["budget", "target", "action", "cost", "reference_year", "year", "turn"]
    return changed[columns].astype({"reference_year": "Int64", "year": "Int64"})


def _spaced(least: float, enough: float, points: int) -> set[float]:
    """Round figures, closer together at the low end, where the curve bends."""
    inner = least + (enough - least) * np.linspace(0, 1, points)[1:-1] ** 2
    rounded = {float(f"{budget:.2g}") for budget in inner}
    return {least, enough, *(budget for budget in rounded if least < budget < enough)}
