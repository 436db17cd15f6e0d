"""Planning again: under a what-if, or with an eye on an earlier plan."""

import re
from dataclasses import replace
from typing import Any

from planner.case.catalogue import LOOP
from planner.errors import InfeasibleError, InputError, Problem
from planner.evaluation.outcome import Outcome
from planner.evaluation.work_list import scheduled_jobs
from planner.optimize.nearest import nearest
from planner.optimize.optimum import Optimum, optimise
from planner.risk.model import RiskModel
from planner.studies.changes import CarriedPlan, counts, job_changes
from planner.studies.choices import Choices
from planner.studies.cost_causes import Cause, carrying_causes, replanning_cause
from planner.studies.earlier_plan import EarlierPlan, EarlierSummary
from planner.studies.planning import Plan, complete, headline, optimal_plan

_NEGLIGIBLE = 1e-10
"""A cause below this share of the total cost is only rounding."""
_LIMIT = re.compile(r"plan\.(budget|carry_over|actions)|limits\.(committed|due|forbidden|max_.*)")
_PRICE = re.compile(r"plan\.discount_rate|.*\.\w*(cost|price)\w*")
_MEASURE = ("objective", "plan_years", "life_years")


def replanned(model: RiskModel, gap: float, time_limit_s: float, against: EarlierPlan) -> Plan:
    """Among the plans within the gap the one nearest an earlier plan, with what changed."""
    carried = CarriedPlan(model, against)
    before = carried.outcome(model)
    best = optimise(model, gap, time_limit_s, [before])
    final = nearest(best, before, carried.shared_years, gap, time_limit_s)
    causes = [
        *carrying_causes(carried, before),
        replanning_cause(before, best.outcome, against.end_year),
    ]
    return _compared(carried, best, final, gap, causes)


def what_if_plan(
    model: RiskModel,
    choices: Choices,
    gap: float,
    time_limit_s: float,
    against: EarlierPlan | None = None,
) -> Plan:
    """The best plan with the choices made, and what they cost against the best one without."""
    try:
        base = optimise(model, gap, time_limit_s)
    except InfeasibleError:  # moving a committed job may be what makes a plan possible
        varied = model.varied(choices.settings(model.case))
        if against:
            plan = replanned(varied, gap, time_limit_s, against)
        else:
            plan = optimal_plan(optimise(varied, gap, time_limit_s), gap)
        plan.summary["what_if"] = choices.listed() | {"cost": None}
        return plan
    choices = choices.moving(base.outcome)
    varied = model.varied(choices.settings(model.case))
    best = optimise(varied, gap, time_limit_s)
    base = base.improved_by([Outcome(model, best.outcome.schedule)])
    if against is None:
        return complete(_beside(base, best, gap, choices.listed()))
    best = best.improved_by([Outcome(varied, base.outcome.schedule)])
    what_if = choices.listed() | _cost_of_what_if(base, best)
    carried = CarriedPlan(model, against)
    before = carried.outcome(model)
    causes = [
        *carrying_causes(carried, before),
        replanning_cause(before, base.outcome, against.end_year),
        Cause("what_if", "The what-if", what_if["total_cost_change"]),
    ]
    final = nearest(best, carried.outcome(varied), carried.shared_years, gap, time_limit_s)
    plan = _compared(carried, best, final, gap, causes)
    plan.summary["what_if"] = what_if
    return plan


def varied_plan(
    base: Optimum, settings: dict[str, Any], choices: Choices, gap: float, time_limit_s: float
) -> Plan:
    """The best plan under other settings and choices, beside one that was found already."""
    model, choices = base.outcome.model, choices.moving(base.outcome)
    if settings:
        model = _with_settings(model, settings)
    if choices:
        model = model.varied(choices.settings(model.case))
    best = optimise(model, gap, time_limit_s)
    return _beside(base, best, gap, choices.listed() | {"settings": settings})


def _with_settings(model: RiskModel, settings: dict[str, Any]) -> RiskModel:
    """The model of the changed case. Nothing is assessed again unless its inputs changed."""
    case = model.case.with_settings(settings, "settings")
    for key in _MEASURE:
        if getattr(case.settings.plan, key) != getattr(model.case.settings.plan, key):
            cause = "changes what is counted, so the two plans would not compare. Use `plan`."
            raise InputError(Problem("settings", cause, column=f"plan.{key}"))
    others = [key for key in settings if not _LIMIT.fullmatch(key)]
    if not others:
        return model.varied(settings)
    if not all(_PRICE.fullmatch(key) for key in others):
        return RiskModel(case)
    return model.repriced(case)


def _beside(base: Optimum, best: Optimum, gap: float, stated: dict[str, Any]) -> Plan:
    """The brief plan of `best`, with what it costs and changes against `base`."""
    model = best.outcome.model
    unchanged = CarriedPlan(model, _as_earlier(base.outcome))
    if best.gap:  # a search that stopped at its gap may have missed the plan that we have
        best = best.improved_by([unchanged.outcome(model)])
    plan = optimal_plan(best, gap, brief=True)
    changes = job_changes(unchanged, plan, best.outcome)
    plan.summary["what_if"] = (
        stated | _cost_of_what_if(base, best) | counts(unchanged, plan, changes)
    )
    return replace(plan, changes=changes)


def _cost_of_what_if(base: Optimum, best: Optimum) -> dict[str, Any]:
    """Each plan is only proven to a gap, so the true cost lies in a range."""
    without, chosen = headline(base.outcome), headline(best.outcome)
    return {
        "cost": chosen["objective_value"] - without["objective_value"],
        "cost_at_least": best.bound - without["objective_value"],
        "cost_at_most": chosen["objective_value"] - base.bound,
        **{
            f"{key}_change": chosen[key] - without[key]
            for key in ("total_cost", "spend", "discounted_loss", "expected_failures")
        },
        "without": without,
    }


def _as_earlier(outcome: Outcome) -> EarlierPlan:
    case = outcome.model.case
    summary = EarlierSummary(
        case=case.name,
        currency=case.settings.currency,
        input_hash=case.input_hash,
        **case.settings.plan.model_dump(),
        **headline(outcome),
    )
    return EarlierPlan(summary, scheduled_jobs(outcome))


def _compared(
    carried: CarriedPlan, best: Optimum, final: Optimum, gap: float, causes: list[Cause]
) -> Plan:
    plan, earlier = optimal_plan(final, gap), carried.earlier.summary
    changes, total = job_changes(carried, plan, final.outcome), final.outcome.costs.npv
    steadiness = total - best.outcome.costs.npv
    causes = [*causes, Cause("steadiness", "Keeping jobs where they were", steadiness)]
    least = _NEGLIGIBLE * max(total, earlier.total_cost)
    plan.summary["against"] = {
        "earlier_case": earlier.case,
        "earlier_start_year": earlier.start_year,
        "earlier_total_cost": earlier.total_cost,
        "earlier_budget": earlier.budget,
        "cost_change": total - earlier.total_cost,
        "causes": [
            vars(cause) | {"amount": float(cause.amount)}
            for cause in causes
            if abs(cause.amount) > least
        ],
        "loops_laid": int((carried.jobs["is_done"] & (carried.jobs["action"] == LOOP)).sum()),
        "cost_of_steadiness": steadiness,
        "objective_of_steadiness": final.outcome.objective_value - best.outcome.objective_value,
        **counts(carried, plan, changes),
    }
    plan.summary["warnings"] += [*carried.earlier.warnings, *_mismatches(earlier, plan)]
    return replace(plan, changes=changes)


def _mismatches(earlier: EarlierSummary, plan: Plan) -> list[str]:
    """Signs that the earlier results are not of this case."""
    warnings = []
    if earlier.case != plan.case.name:
        warnings.append(f"The earlier plan is of {earlier.case}, and this one of {plan.case.name}.")
    if earlier.currency != (currency := plan.case.settings.currency):
        warnings.append(
            f"The earlier plan's currency is {earlier.currency or 'not stated'}, and this one's "
            f"is {currency or 'not stated'}. The figures are compared as they stand."
        )
    return warnings
