"""The change in total cost since an earlier plan, split into causes that add up to it.

The steps are taken in a fixed order: time passes; the earlier plan is priced in today's case; and
then it is planned anew. Another order would share the same total out a little differently.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline_models import economics
from planner.evaluation.breaches import broken_limits
from planner.evaluation.outcome import Outcome
from planner.evaluation.work_list import scheduled_jobs
from planner.studies.changes import CarriedPlan
from planner.studies.planning import yearly_costs

_LOSSES = ("failures", "lost_supply", "unmet_demand", "reduced_pressure")
_REPRICED = {
    "work": ("prices", "Prices of the planned work"),
    "shutdowns": ("shutdowns", "Supply lost to shutdowns for work"),
    "failures": ("failures", "The forecast of failures and their cost, in the plan years"),
    "lost_supply": ("lost_supply", "The forecast of lost supply, in the plan years"),
    "unmet_demand": ("unmet_demand", "The forecast of demand that goes unmet"),
    "expected_work": ("expected_work", "The digs and further runs expected after a run"),
    "reduced_pressure": ("reduced_pressure", "The cost of reduced pressure"),
}


@dataclass(frozen=True)
class Cause:
    """What one cause adds to the total cost, as a present value."""

    cause: str
    label: str
    amount: float


def carrying_causes(carried: CarriedPlan, outcome: Outcome) -> list[Cause]:
    """From the earlier plan's total cost to `outcome`, which is that plan in today's case."""
    earlier, plan = carried.earlier.summary, outcome.model.case.settings.plan
    change = outcome.costs.npv - earlier.total_cost
    if earlier.costs_by_year is None:
        label = "Time, prices and forecasts (the earlier results are too old to tell them apart)"
        return [Cause("inputs", label, change)]
    then = pd.DataFrame(earlier.costs_by_year, earlier.start_year + np.arange(earlier.life_years))
    now = pd.DataFrame(yearly_costs(outcome), outcome.model.years)
    then = then.reindex(columns=now.columns, fill_value=0.0)
    ahead = then[then.index >= plan.start_year]
    shared = ahead.index.intersection(now.index)

    def as_then(costs: pd.DataFrame, year: int) -> float:
        return float(_present_values(costs, year, earlier.discount_rate).sum())

    def as_now(costs: pd.DataFrame) -> pd.Series:
        return _present_values(costs, plan.start_year, plan.discount_rate)

    rest, rest_today = as_then(ahead, earlier.start_year), as_then(ahead, plan.start_year)
    horizon = as_now(now.drop(shared)).sum() - as_now(ahead.drop(shared)).sum()
    causes = [
        Cause("years_past", "Work and risk of the years now past", rest - earlier.total_cost),
        Cause("time", "All later costs are nearer, so discounted less", rest_today - rest),
        Cause("discount_rate", "Another discount rate", as_now(ahead).sum() - rest_today),
        Cause("horizon", "The last year counted has moved", horizon),
        *(jobs := _job_causes(carried, outcome)),
    ]
    # After the plan years work and losses trade against each other, so they are one cause.
    planned, later = (shared[(shared < carried.earlier.end_year) == side] for side in (True, False))
    repriced = as_now(now.loc[planned]) - as_now(then.loc[planned])
    repriced["work"] -= sum(cause.amount for cause in jobs)
    causes += [Cause(*label, repriced[part]) for part, label in _REPRICED.items()]
    label = f"The forecast after {carried.earlier.end_year - 1}, with the work left until then"
    causes.append(Cause("later", label, (as_now(now.loc[later]) - as_now(then.loc[later])).sum()))
    unexplained = change - sum(cause.amount for cause in causes)
    return [*causes, Cause("other", "Other costs", unexplained)]


def replanning_cause(carried: Outcome, best: Outcome, end_year: int) -> Cause:
    """From the earlier plan in today's case, which has no work from `end_year` on, to the best."""
    amount = best.costs.npv - carried.costs.npv
    has_more = (scheduled_jobs(best)["year"] >= end_year).any()
    anew = f"Planning anew and adding work after {end_year - 1}" if has_more else "Planning anew"
    if broken := broken_limits(carried):
        label = f"{anew}, as the earlier plan would now break: {', '.join(broken)}"
        return Cause("limits", label, amount)
    return Cause(
        "replanning", anew if has_more else f"{anew}, with a better choice of work", amount
    )


def _present_values(costs: pd.DataFrame, start_year: int, rate: float) -> pd.Series:
    """Of each column of yearly costs. Work falls at the start of a year, and losses at its end."""
    years = costs.index.to_numpy() - start_year
    count = int(years.max(initial=0)) + 1
    work, loss = economics.work_discounts(rate, count), economics.loss_discounts(rate, count)
    return pd.Series(
        {part: costs[part] @ (loss if part in _LOSSES else work)[years] for part in costs}
    )


def _job_causes(carried: CarriedPlan, outcome: Outcome) -> list[Cause]:
    """The parts of the change in planned work that are not a change of price."""
    model, jobs, start = outcome.model, carried.jobs, int(outcome.model.years[0])
    gone = jobs.drop(carried.remaining.index)
    gone = gone[gone["year"].between(start, model.years[-1])]
    missed = carried.remaining[carried.remaining["year"] < start]
    now = scheduled_jobs(outcome)
    caught_up = now[now["year"] == start].merge(missed[["target", "action"]].drop_duplicates())
    saved = gone["cost"].fillna(0) @ model.work_discount[gone["offset"]]
    return [
        Cause(
            "not_done",
            "Work that was planned, and is not recorded as done",
            caught_up["cost"].sum(),
        ),
        Cause("work_gone", "Work done early, or no longer on offer", -saved),
    ]
