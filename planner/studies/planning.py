"""The result of `plan` and of `evaluate`."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline_models.cores import meanwhile
from planner.case.case import Case
from planner.case.catalogue import RECOAT
from planner.case.settings import METHOD_PRICE_KEYS, PRICE_KEYS
from planner.evaluation import near_misses, risk_tables
from planner.evaluation.breaches import breaches, broken_limits, used
from planner.evaluation.carried import carried_columns
from planner.evaluation.margins import Margins
from planner.evaluation.outcome import Outcome
from planner.evaluation.plan_file import read_plan
from planner.evaluation.work_list import backlog_list, excavation_list, work_list
from planner.optimize.optimum import Optimum
from planner.optimize.search import LEAST_GAP
from planner.progress import announce
from planner.risk.model import RiskModel
from planner.risk.supply import NEVER
from planner.studies import inspection
from planner.studies.approval import approval
from planner.studies.conditions import planned_anomalies, planned_conditions
from planner.studies.forecast_checks import forecast_checks
from planner.studies.network_state import NetworkState, network_state
from planner.studies.provenance import provenance


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A plan and what it achieves.

    `summary`, `work`, `risk` and `sites` are summary.json, plan.csv, risk.csv and sites.csv.
    `years`, `threats`, `sections` and `links` are totals, with and without the plan.
    `excavations` and `backlog` are excavations.csv and backlog.csv. `changes` is changes.csv,
    which is empty unless the plan is a what-if or was made against an earlier one.
    `conditions` and `anomalies` are conditions.csv and anomalies.csv, under a rule set.
    `network` has today's pressures and outages, where the flow model is hydraulic.
    `lines` and `run_years` are lines.csv and run_years.csv, where lines have work on offer.
    """

    case: Case
    summary: dict[str, Any]
    work: pd.DataFrame
    risk: pd.DataFrame
    sites: pd.DataFrame
    years: pd.DataFrame
    threats: pd.DataFrame
    sections: pd.DataFrame
    links: pd.DataFrame
    excavations: pd.DataFrame = field(default_factory=pd.DataFrame)
    backlog: pd.DataFrame = field(default_factory=pd.DataFrame)
    network: NetworkState | None = None
    conditions: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    anomalies: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    lines: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    run_years: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    changes: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    optimum: Optimum | None = field(default=None, kw_only=True)
    """Internal: the search's result and its assessment of the case, which a what-if reuses."""

    def __getstate__(self) -> dict[str, Any]:
        """A stored plan keeps its tables alone."""
        return vars(self) | {"optimum": None}


def optimal_plan(optimum: Optimum, gap: float, brief: bool = False) -> Plan:
    """The tables of an optimum that was sought to this gap. A `brief` one awaits `complete`."""
    plan = _described(optimum.outcome, search_summary(optimum, gap), [], optimum)
    return plan if brief else complete(plan)


def complete(plan: Plan) -> Plan:
    """Add to the summary the parts that take searches of their own, if it lacks them."""
    if plan.optimum and "better_after_plan" not in plan.summary:
        margins = plan.optimum.margins
        plan.summary["best_job_over_budget"] = near_misses.best_job_over_budget(margins)
        plan.summary["better_after_plan"] = near_misses.better_after_the_plan(margins)
        plan.summary["approval"] = approval(plan.optimum.outcome, plan.work, plan.summary)
    return plan


def evaluated_plan(model: RiskModel, file: Path) -> Plan:
    """The tables of the plan in a file."""
    schedule, warnings = read_plan(file, model)
    unsearched = {"status": "evaluated", "bound": None, "gap": None}
    outcome = Outcome(model, schedule)
    plan = _described(outcome, unsearched, warnings, None)
    plan.summary["approval"] = approval(outcome, plan.work, plan.summary)
    return plan


def search_summary(optimum: Optimum, gap: float) -> dict[str, Any]:
    """How good the search proved its plan to be."""
    is_proven = optimum.gap <= gap + 10 * LEAST_GAP
    return {
        "status": "optimal" if is_proven else "feasible",
        "bound": optimum.bound,
        "gap": optimum.gap,
        "bound_covers": _covered(optimum.outcome.model),
        "model_error": optimum.model_error,
        "stopped_because": None if is_proven else optimum.obstacle,
    }


def _covered(model: RiskModel) -> str:
    """The bound and the evaluator share any table of flows that is not exact."""
    tables = []
    if model.outages.shortfalls.is_hydraulic:
        tables.append("the hydraulic table of outage losses")
    if not model.unmet_demand.is_complete:
        tables.append("the listed sets of new lines for unmet demand")
    if model.runs.lines.any():
        tables.append("the table of digs and further runs that follow each line's next run")
    return "the whole model" + (f", with {' and '.join(tables)}" if tables else "")


def headline(outcome: Outcome) -> dict[str, Any]:
    """The figures by which plans are compared."""
    model = outcome.model
    return {
        "objective_value": outcome.objective_value,
        "total_cost": outcome.costs.npv,
        "spend": float(outcome.spend.sum()),
        "discounted_loss": outcome.costs.failures + outcome.costs.lost_supply,
        "expected_failures": float(outcome.failures_by_year.sum()),
        "jobs": sum(len(targets) for _, targets, _ in model.work.jobs(outcome.schedule)),
        "digs": int((outcome.schedule.dig_year < NEVER).sum()),
        "m_criterion": outcome.m_criterion,
        "worst_year_risk": float(outcome.risk_by_year[: model.plan_years].max()),
    }


def yearly_costs(outcome: Outcome) -> dict[str, list[float]]:
    """The parts of the total cost in each life year, undiscounted."""
    parts = {
        "work": outcome.spend,
        "backlog": outcome.backlog_spend,
        "shutdowns": outcome.shutdown_loss,
        "failures": outcome.direct_loss.sum(axis=0),
        "lost_supply": outcome.supply_loss.sum(axis=0),
        "unmet_demand": outcome.model.unmet_demand.by_year(outcome.layout.new_line),
        "expected_work": outcome.line_work.expected_spend,
        "reduced_pressure": outcome.line_work.of_lines.derating.sum(axis=0),
    }
    return {name: costs.tolist() for name, costs in parts.items()}


def _described(
    outcome: Outcome, search: dict[str, Any], warnings: list[str], optimum: Optimum | None
) -> Plan:
    announce("Working out what each job gains")
    model, margins = outcome.model, optimum.margins if optimum else Margins(outcome)
    without = Outcome(model, model.work.nothing())
    with meanwhile(lambda: _risk_tables(outcome, without)) as tables:
        work, prices = work_list(margins, without), optimum.prices if optimum else {}
    risk, threats, sections, links = tables.result()
    backlog = backlog_list(outcome)
    broken_without = broken_limits(without)
    summary = {"status": search["status"], **headline(outcome), **search}
    summary |= {
        "do_nothing_cost": without.costs.npv,
        "do_nothing_meets_limits": not broken_without,
        "do_nothing_breaks": broken_without,
        "do_nothing_failures": float(without.failures_by_year.sum()),
        "spend_by_year": outcome.spend[: model.plan_years].tolist(),
        "costs_by_year": yearly_costs(outcome),
        "backlog": {
            "digs": int((outcome.backlog_year < NEVER).sum()),
            "cost": float(outcome.backlog_spend.sum()),
            "jobs": len(backlog),
        },
        "shared_work": _shared_work(outcome),
        "with_plan": _breakdown(outcome),
        "without_plan": _breakdown(without),
        "yearly_limits": {
            account.name: {
                "limit": account.limit.tolist(),
                "used": used(outcome, account).tolist(),
                "price": prices[account.name].tolist() if prices else None,
            }
            for account in model.limits.accounts
        },
        "breaches": [vars(breach) for breach in breaches(outcome)],
        "unmet_demand": float(model.outages.unmet.sum()),
    }
    if optimum and work.empty:
        summary["closest_to_paying"] = near_misses.closest_to_paying(margins).to_dict("records")
    conditions = planned_conditions(outcome)
    summary |= forecast_checks(without, outcome) | provenance(model, conditions)
    summary["warnings"] += warnings
    is_limited = any(not account.caps_losses for account in model.limits.accounts)
    if optimum and summary["objective"] == "failures" and not is_limited:
        summary["warnings"].append(
            "The objective is failures and no budget is set, so the plan takes all work that "
            "avoids any failure, whatever it costs. Give --budget."
        )
    summary["assumptions"] += _assumed_prices(work, summary["defaults_used"])
    carried = carried_columns(model.case, work)
    summary["carried_columns"] = list(carried.columns)
    summary["assumptions"] += _recoat_assumption(work)
    plan = Plan(
        model.case,
        summary,
        pd.concat([work, carried], axis=1),
        risk,
        risk_tables.planned_site_table(outcome),
        risk_tables.year_table(outcome, without, prices.get("budget")),
        threats,
        sections,
        links,
        excavation_list(outcome),
        backlog,
        conditions=conditions,
        anomalies=planned_anomalies(outcome),
        network=network_state(model.outages) if model.outages.shortfalls.is_hydraulic else None,
        optimum=optimum,
    )
    return _with_lines(plan, margins) if model.plans_lines else plan


def _risk_tables(outcome: Outcome, without: Outcome) -> list[pd.DataFrame]:
    """These only read the two outcomes, so they can be made beside other work."""
    return [
        risk_tables.risk_table(outcome, without),
        risk_tables.threat_table(outcome, without),
        risk_tables.section_table(outcome, without),
        risk_tables.link_table(outcome, without),
    ]


def _with_lines(plan: Plan, margins: Margins) -> Plan:
    outcome = margins.outcome
    lines, (low, high) = inspection.line_table(outcome), inspection.spend_range(outcome)
    spend = outcome.line_work.expected_spend
    return replace(
        plan,
        summary=plan.summary | inspection.summary_of_lines(outcome, lines),
        sites=plan.sites.join(inspection.site_columns(outcome))
        if outcome.model.runs.lines.any()
        else plan.sites,
        years=plan.years.assign(
            expected_spend=spend, expected_spend_p10=low, expected_spend_p90=high
        ),
        lines=lines,
        run_years=inspection.run_year_table(margins, outcome.line_work.lines),
    )


def _shared_work(outcome: Outcome) -> dict[str, Any]:
    """What the jobs of the plan years share. Money is not discounted."""
    model, shared = outcome.model, outcome.shared
    digging, linked = shared.digging, shared.shutdown_days[:-1]
    unshared_days = sum(
        float(offer.shutdown_days_in(targets, years)[offer.link[targets] >= 0].sum())
        for offer, targets, years in model.work.jobs(outcome.schedule)
    )
    return {
        "excavations": len(digging.from_m),
        "excavation_cost": float(digging.excavations.cost.sum()),
        "mobilisations": len(digging.mobilisations.cost),
        "mobilisation_cost": float(digging.mobilisations.cost.sum()),
        "shutdown_days": float(linked.sum()),
        "shutdown_days_if_not_shared": unshared_days,
    }


def _assumed_prices(work: pd.DataFrame, defaults: list[dict[str, Any]]) -> list[str]:
    unstated = {default["name"] for default in defaults}
    actions = [
        action
        for action in sorted(work["action"].unique())
        if any(f"actions.{action}.{key}" in unstated for key in PRICE_KEYS)
    ]
    methods = [
        method
        for method in sorted(set(work.get("method", ())))
        if any(f"repair_methods.{method}.{key}" in unstated for key in METHOD_PRICE_KEYS)
    ]
    advice = {
        "State your own under [actions], or leave that work out of plan.actions.": actions,
        "State your own under [repair_methods].": methods,
    }
    return [
        f"The plan uses assumed prices for: {', '.join(names)}. {text}"
        for text, names in advice.items()
        if names
    ]


def _recoat_assumption(work: pd.DataFrame) -> list[str]:
    if RECOAT not in set(work.get("method", ())):
        return []
    return [
        "A recoat adds no strength. Its site counts as no risk afterwards, on the assumption that "
        "the crew measures the defects and reinforces any that are worse than expected."
    ]


def _breakdown(outcome: Outcome) -> dict[str, Any]:
    """Present values by part, and counts over the life years."""
    costs, planned = outcome.costs, outcome.model.plan_years
    return {
        "costs": {
            "work": costs.work,
            "backlog": costs.backlog,
            "expected_work": costs.expected_work,
            "reduced_pressure": costs.reduced_pressure,
            "shutdowns": costs.shutdowns,
            **outcome.failure_cost_parts(),
            "lost_supply": costs.lost_supply,
            "unmet_demand": costs.unmet_demand,
        },
        "expected_failures": float(outcome.failures_by_year.sum()),
        "expected_failures_in_plan_years": float(outcome.failures_by_year[:planned].sum()),
        "expected_casualties": outcome.casualties(),
        "discounted_failures": float(outcome.failures_by_year @ outcome.model.loss_discount),
    }
