"""A plan in words: its decision, headline figures and reasons, which every output shares."""

import pandas as pd

from planner.case.catalogue import INSPECT
from planner.evaluation.work_list import (
    AVOIDS_FAILURES,
    AVOIDS_NONE,
    DOES_NOT_PAY,
    DONE_EARLY,
    LETS_DIGS_WAIT,
    PAYS,
)
from planner.report import (
    changes,
    code_views,
    inspection_views,
    near_misses,
    objective,
)
from planner.report.approval import is_only_committed, requires_only_committed
from planner.report.basis import Summary
from planner.report.blocks import Card
from planner.report.text import counted, figure, money, percent
from planner.studies.planning import Plan

COST_LABELS = {
    "work": "Work in the plan",
    "backlog": "Work left until after the plan",
    "expected_work": "Digs after a run, and further runs",
    "reduced_pressure": "Reduced pressure",
    "shutdowns": "Supply lost to shutdowns for work",
    "stated_failure_cost": "Failures, at their stated cost",
    "emergency_repair": "Failures: emergency repair",
    "lost_product": "Failures: lost product",
    "environment": "Failures: methane or spill",
    "harm_to_people": "Failures: harm to people",
    "lost_supply": "Supply lost to failures",
    "unmet_demand": "Unmet demand that new lines could deliver",
}
REASONS = {
    PAYS: "Pays",
    DOES_NOT_PAY: "Does not pay",
    AVOIDS_FAILURES: "Avoids failures",
    AVOIDS_NONE: "Avoids no failures",
    "code": "Code date",
    "zone_cap": "Cap on zone failures",
    "dig_depth_pct": "Depth rule",
    "dig_pressure_ratio": "Pressure rule",
    "max_site_probability": "Cap on site probability",
    "max_failures_per_km_year": "Cap on section failures",
    "max_risk_per_year": "Cap on yearly risk",
    "max_failures_per_year": "Cap on yearly failures",
    "max_interval_years": "Longest interval",
    "code" + DONE_EARLY: "Before its code date",
    "zone_cap" + DONE_EARLY: "Before a zone's cap binds",
    LETS_DIGS_WAIT: "Lets digs wait",
    "committed": "Committed",
    "due": "Due",
}
CARRIED = "carried: "


def decision(summary: Summary) -> list[str]:
    """What to do, what it achieves, and how sure that is."""
    saving = summary["do_nothing_cost"] - summary["total_cost"]
    before, after = (summary[key]["expected_failures"] for key in ("without_plan", "with_plan"))
    verb = "This plan has" if summary["status"] == "evaluated" else "Carry out"
    if summary["jobs"] and objective.counts_failures(summary):
        budget = sum(summary["yearly_limits"].get("budget", {}).get("limit", ()))
        share = f", which is {summary['spend'] / budget:.1%} of the budget" if budget else ""
        first = (
            f"{verb} {counted(summary['jobs'], 'job')} for {money(summary['spend'])}{share}. That "
            f"takes expected failures over {summary['life_years']} years from {figure(before)} to "
            f"{figure(after)}."
        )
        if summary["do_nothing_meets_limits"]:
            first += (
                f" In present value, with the failures priced, it costs {money(abs(saving))} "
                f"{'less' if saving >= 0 else 'more'} than doing nothing."
            )
        else:
            first += f" {_against_required_work(summary)}"
    elif summary["jobs"] and not summary["do_nothing_meets_limits"]:
        first = (
            f"{verb} {counted(summary['jobs'], 'job')} for {money(summary['spend'])}. That leaves "
            f"{figure(after)} expected failures over {summary['life_years']} years. "
            f"{_against_required_work(summary)}"
        )
    elif summary["jobs"]:
        baseline = "doing nothing"
        if summary["without_plan"]["costs"]["backlog"]:
            baseline += f" until {summary['start_year'] + summary['plan_years']}"
        first = (
            f"{verb} {counted(summary['jobs'], 'job')} for {money(summary['spend'])}. That "
            f"{'saves' if saving >= 0 else 'loses'} {money(abs(saving))} "
            f"in present value against {baseline}, and takes "
            f"expected failures over {summary['life_years']} years from {figure(before)} to "
            f"{figure(after)}."
        )
    elif summary["status"] == "evaluated":
        first = "This plan has no work."
    elif any(job["net_gain"] > 0 for job in summary["closest_to_paying"]):
        would = "avoid failures" if objective.counts_failures(summary) else "pay"
        first = (
            f"Do nothing in these years: some work would {would}, but none was found to fit the "
            "limits."
        )
        if isinstance(summary["budget"], float):
            first += f" The budget is {figure(summary['budget'])} a year."
    elif objective.counts_failures(summary):
        first = "Do nothing in these years: no work that is allowed would avoid any failures."
    else:
        first = "Do nothing in these years: no work that is allowed pays for itself."
    return [
        first,
        *inspection_views.sentences(summary),
        proof(summary),
        *near_misses.sentences(summary),
        *changes.sentences(summary),
    ]


def _against_required_work(summary: Summary) -> str:
    """Where doing nothing breaks a limit, it is no measure of a saving."""
    said, approval = "Doing nothing would break a limit", summary.get("approval", {})
    if is_only_committed(summary):
        said = "Doing nothing would leave out committed work, but meet every other limit"
    if not (other := approval.get("alternative")):
        return f"{said}."
    least = "the committed work" if requires_only_committed(summary) else "what the limits require"
    if not approval["chosen"]["jobs"]:
        return f"{said}. The plan holds only {least}."
    waiting = ", with each run in its last lawful year" if other.get("later_runs") else ""
    return (
        f"{said}. Against doing only {least}{waiting}, the plan "
        f"{'saves' if other['saving'] >= 0 else 'loses'} {money(abs(other['saving']))} in present "
        "value."
    )


def proof(summary: Summary) -> str:
    """What the search proved or, for a user's plan, whether it meets the limits."""
    if summary["status"] == "evaluated":
        broken = len(summary["breaches"])
        return f"It breaks {counted(broken, 'limit')}." if broken else "It meets every limit."
    gap = summary["gap"]
    if summary["status"] == "feasible":
        return (
            "It meets every limit, and is the best plan found. The search ended short of the gap "
            f"asked for, because {summary['stopped_because']}. A plan up to {percent(gap)} better "
            "may exist."
        )
    if summary["objective"] == "failures":
        claim = "have the fewest discounted failures", "the fewest discounted failures possible"
    elif objective.counts_frozen_capital(summary):
        claim = "cost the least with frozen capital", "the least possible cost with frozen capital"
    else:
        claim = "cost the least", "the least possible cost"
    proven = claim[0] if gap < 1e-8 else f"be within {percent(gap)} of {claim[1]}"
    given = ", given the what-if" if "what_if" in summary else ""
    return f"It meets every limit, and is proven to {proven}{given}."


def cards(summary: Summary) -> list[Card]:
    if objective.counts_failures(summary):
        return [
            Card("spend", "Spend in the plan years"),
            Card("expected_failures", f"Failures in {summary['life_years']} years", figure),
            Card("do_nothing_failures", "Without the plan", figure),
            Card("jobs", "Jobs"),
            Card("total_cost", "Total cost with the plan"),
        ]
    without = [Card("do_nothing_cost", "Total cost without it")]
    return [
        Card("spend", "Spend in the plan years"),
        Card("total_cost", "Total cost with the plan"),
        *(without if summary["do_nothing_meets_limits"] else []),
        Card("jobs", "Jobs"),
        Card("expected_failures", f"Failures in {summary['life_years']} years", figure),
    ]


def detailed_jobs(plan: Plan) -> pd.DataFrame:
    """The jobs, each dig with its site's place and defect, and the reason in words.

    The user's own columns start with CARRIED, so that none can be taken for a site's.
    """
    sites = plan.sites.drop(columns="section").assign(action="repair")
    carried = {header: CARRIED + header for header in plan.summary["carried_columns"]}
    jobs = plan.work.rename(columns=carried).merge(
        sites, "left", left_on=["target", "action"], right_on=["site", "action"]
    )
    jobs["probability"] = jobs["rupture_probability"] + jobs["leak_probability"]
    reason = jobs["reason"].map(REASONS)
    if "category" in jobs:
        reason = reason.mask(jobs["reason"] == "code", code_views.reason(jobs))
    intervals = [key + end for key in ("code", "max_interval_years") for end in ("", DONE_EARLY)]
    is_due_run = jobs["reason"].isin(intervals) & (jobs["action"] == INSPECT)
    if is_due_run.any():
        due_year = jobs["target"].map(plan.lines.set_index("line")["run_due_year"])
        is_early = is_due_run & jobs["reason"].str.endswith(DONE_EARLY)
        reason = reason.mask(is_due_run, REASONS["max_interval_years"])
        reason = reason.mask(is_early, "Early: due by " + due_year.astype("Int64").astype(str))
    return jobs.assign(reason=reason)
