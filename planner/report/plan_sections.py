"""The tables and charts of a plan, as sections of its report."""

import math
from typing import Any

import numpy as np
import pandas as pd

from planner.case.catalogue import DERATE, INSPECT, REPAIR_METHODS
from planner.evaluation.risk_tables import WITHOUT
from planner.report import (
    changes,
    charts,
    code_views,
    forecast_checks,
    inspection_views,
    near_misses,
    objective,
    risk_views,
    shared_work,
)
from planner.report.basis import Summary, units_of
from planner.report.blocks import Block, Chart, Grid, Section
from planner.report.outage_map import outage_map
from planner.report.plan_views import CARRIED, COST_LABELS, detailed_jobs
from planner.report.plotting import INK
from planner.report.text import figure, money, percent
from planner.studies.planning import Plan

_BOTH = {"Without the plan": WITHOUT, "With the plan": ""}
_MOST_JOBS_ON_A_PAGE = 40_000
_MOST_CARRIED_BRIEF, _MOST_CARRIED = 2, 4
_WIDE_CELL = 30


def schedule(plan: Plan) -> Section:
    """Work by year, and spend against budget."""
    summary = plan.summary
    years = plan.years.head(summary["plan_years"])
    later = shared_work.backlog_note(plan)
    if plan.work.empty:
        return Section("Schedule", [later] if later else [])
    counts = pd.crosstab(plan.work["year"], plan.work["action"]).reindex(
        years["year"], fill_value=0
    )
    columns = {
        "Year": years["year"].astype(str),
        "Work": [
            ", ".join(f"{n:,} {action}" for action, n in row.items() if n) or "-"
            for _, row in counts.iterrows()
        ],
        "Spend": years["spend"].map(money),
    }
    if objective.counts_failures(summary):
        lengthwise = plan.work[plan.work["action"] != "repair"]
        km = lengthwise.groupby("year")["length_km"].sum().reindex(years["year"], fill_value=0)
        if km.any():
            columns |= plan.case.units.column("Length, km", km)
    spend, expected = shared_work.spend_by_action(plan), inspection_views.schedule_columns(years)
    spend = spend.drop(
        columns=[DERATE] * plan.case.settings.offers_on_lines(DERATE), errors="ignore"
    )
    if expected:
        columns["Firm spend"] = columns.pop("Spend")
        columns |= expected
        spend[inspection_views.EXPECTED] = years["expected_spend"].to_numpy()
    legend, note = charts.colours(list(spend.columns)), ""
    if years["budget"].notna().any():
        columns["Budget"] = years["budget"].map(money)
        legend["Budget (dashed)"] = INK
        if summary["carry_over"]:
            columns["Carried over"] = (
                (years["budget"] - years["spend"] - years.get("expected_spend", 0))
                .cumsum()
                .map(money)
            )
    title, factor, meaning = objective.budget_price(summary)
    if ((prices := factor * years["budget_price"]) >= 0.005).any():
        columns[title] = [f"{price:,.2f}" for price in prices]
        note = (
            f'"{title}" is {meaning}. It is an average over whole jobs, so a year may show a '
            "figure and still have money left."
        )
    for title, suffix in (("Failures", ""), ("Without plan", WITHOUT)):
        columns[title] = years[f"expected_failures{suffix}"].map(figure)
    if expected:
        note = f"{inspection_views.SCHEDULE_NOTE} {note}".strip()
    picture = charts.columns(years["year"], dict(spend), "Spend", limit=years["budget"])
    grid = Grid.of(columns, "ll")
    return Section(
        "Schedule", [Chart({"": picture}, legend), grid, note, *shared_work.notes(plan), later]
    )


def costs(summary: Summary) -> Section:
    """Present values and counts, with the plan and without."""
    sides = [summary["with_plan"], summary["without_plan"]]
    rows = [
        [label, *(money(side["costs"][key]) for side in sides)]
        for key, label in COST_LABELS.items()
        if any(side["costs"][key] for side in sides)
    ]
    rows.append(["Total cost", money(summary["total_cost"]), money(summary["do_nothing_cost"])])
    total, life = len(rows) - 1, f"{summary['life_years']} years"
    counts = {
        "expected_failures_in_plan_years": "Expected failures, plan years",
        "expected_failures": f"Expected failures, {life}",
        "expected_casualties": f"Expected casualties, {life}",
    }
    rows += [
        [label, *(figure(side[key]) for side in sides)]
        for key, label in counts.items()
        if sides[0][key] is not None
    ]
    note = ""
    if summary["objective"] == "m":
        rows.append(["Objective, with frozen capital", money(summary["objective_value"]), ""])
    if objective.counts_failures(summary):
        discounted = (figure(side["discounted_failures"]) for side in sides)
        rows.append(["Discounted failures (the objective)", *discounted])
    elif summary["m_criterion"] is not None:
        rows.append(["M criterion", figure(summary["m_criterion"]), "-"])
        note = (
            "The M criterion is the total cost plus frozen capital, divided by the cost of the "
            f"work. {objective.FROZEN_CAPITAL} A dearer plan can have a lower M, so do not rank "
            "plans by it."
        )
    grid = Grid(["Present value", "With the plan", "Without"], rows, "lrr", [total])
    barred = '"Without" is no work in the plan years. That breaks a limit, so it is not an option.'
    barred *= not summary["do_nothing_meets_limits"]
    return Section("Cost and failures", [grid, barred, note])


def other_limits(summary: Summary) -> Section:
    """How near the plan comes to each yearly limit besides the budget."""
    rows = []
    for name, account in summary["yearly_limits"].items():
        used, limit = np.array(account["used"]), np.array(account["limit"])
        year = int(np.argmax(used / np.maximum(limit, 1e-300)))
        if name != "budget":
            shown, amounts = units_of(summary).setting(name, [used[year], limit[year]])
            rows.append([shown, str(summary["start_year"] + year), *map(figure, amounts)])
    grid = Grid(["Limit", "Tightest year", "Used", "Allowed"], rows, "lrrr")
    return Section("Other yearly limits", [grid] if rows else [])


def limits_broken(summary: Summary, most: int) -> Section:
    broken = summary["breaches"]
    named = units_of(summary).key
    rows = [[named(b["limit"]), str(b["year"]), b["target"], b["detail"]] for b in broken[:most]]
    more = f"{len(broken) - most:,} more are in summary.json." if len(broken) > most else ""
    grid = Grid(["Limit", "Year", "Where", "What"], rows, "llll")
    return Section("Limits broken", [grid, more] if rows else [])


def best_left_out(summary: Summary) -> Section:
    jobs = summary.get("closest_to_paying", [])
    if objective.counts_failures(summary):
        rows = [
            [j["target"], j["action"], str(j["year"]), money(j["cost"]), figure(j["net_gain"])]
            for j in jobs
            if j["net_gain"] > 0
        ]
        grid = Grid(
            ["Target", "Action", "Year", "Cost", "Discounted failures avoided"], rows, "lllrr"
        )
        return Section("The best work that was left out", [grid] if rows else [])
    rows = []
    for job in jobs:
        amounts = [money(job[key]) for key in ("cost", "benefit", "net_gain")]
        pays_back = percent(job["benefit_per_cost"])
        rows.append([job["target"], job["action"], str(job["year"]), *amounts, pays_back])
    headers = ["Target", "Action", "Year", "Cost", "Benefit", "Net gain", "Pays back"]
    pays = any(job["net_gain"] > 0 for job in jobs)
    title = "The best work that was left out" if pays else "Closest to paying"
    return Section(title, [Grid(headers, rows, "lllrrrr")] if rows else [])


def work_grid(jobs: pd.DataFrame, summary: Summary, brief: bool = False) -> Grid:
    def shown(column: str, pattern: str) -> list[str]:
        return [
            "" if math.isnan(value) else format(value, pattern) for value in jobs[column].tolist()
        ]

    columns: dict[str, Any] = {
        "Year": jobs["year"].astype(str),
        "Target": jobs["target"],
        "Action": jobs["action"],
    }
    wide: dict[str, Any] = {}  # these go last, so that they do not push the figures out of sight
    for header in summary["carried_columns"][: _MOST_CARRIED_BRIEF if brief else _MOST_CARRIED]:
        cells = jobs[CARRIED + header]
        is_wide = max(map(len, map(str, cells.unique())), default=0) > _WIDE_CELL
        (wide if is_wide else columns)[f"{header} "] = cells  # the space keeps it from our titles
    if (digs := jobs["distance_m"].notna()).any():
        if jobs["section"][digs].nunique() > 1 and not brief:
            columns["Section"] = jobs["section"].where(digs, "")
        columns["Reason"] = jobs["reason"]
        if jobs["excavation"].nunique() < digs.sum():
            columns["Excavation"] = jobs["excavation"].astype("string").fillna("")
        if "method" in jobs:
            methods = jobs["method"].map(lambda name: name and f": {REPAIR_METHODS[name].lower()}")
            columns["Action"] = jobs["action"] + methods
        if not brief:
            columns |= units_of(summary).column("At, m", jobs["distance_m"], 1)
        columns["Depth, %"] = shown("deepest_pct", ".0f")
        columns["Burst ratio"] = shown("pressure_ratio", ".2f")
        if not brief:
            columns["Probability"] = shown("probability", ".2g")
    columns["Reason"] = jobs["reason"]
    if objective.counts_failures(summary):
        if not digs.all():
            columns |= units_of(summary).column("Length, m", 1000 * jobs["length_km"], 0)
        columns["Cost"] = shown("cost", "z,.0f")
        columns["Failures avoided"] = jobs["avoided_failures"].round(9).map(figure)
    else:
        columns["Cost"], columns["Net gain"] = shown("cost", "z,.0f"), shown("net_gain", "z,.0f")
    align = ("l" * (list(columns).index("Reason") + 1)).ljust(len(columns), "r")
    return Grid.of(columns | wide, align + "l" * len(wide), searchable=True)


def work_section(plan: Plan) -> Section:
    jobs = detailed_jobs(plan)
    note = (
        "Net gain is how much the total would rise if that job alone were dropped. A dig that is "
        "dropped may still be made after the plan, so its gain is that of not waiting."
    )
    if plan.summary["digs"] and (jobs["action"] == INSPECT).any():
        note += (
            " It may also be made after the next run, on its reading. A dig in the year of that "
            "run can therefore show little gain, however high its risk."
        )
    if objective.counts_failures(plan.summary):
        note = (
            f"Failures avoided is how many more would be expected in {plan.summary['life_years']} "
            "years if that job alone were dropped. Each year starts with the jobs that avoid most."
        )
    if len(plan.summary["carried_columns"]) > _MOST_CARRIED:
        note += " plan.xlsx has all of your own columns."
    if plan.summary["digs"]:
        note += (
            " Burst ratio is calculated burst over operating pressure, as inspected; probability "
            "is that of failure in the first year. dig_sheets.html has the pages for the crews."
        )
    if (jobs["action"] == DERATE).any():
        note += (
            ' "derate" is a year at reduced pressure. Its cost is outside the budget, so it shows '
            f"only in the net gain. {inspection_views.free_derating(plan.summary)}"
        ).rstrip()
    if summary_of_sharing := shared_work.cost_note(plan.summary):
        note += f" {summary_of_sharing}"
    blocks: list[Block] = [note]
    if len(jobs) > _MOST_JOBS_ON_A_PAGE:
        blocks.append(
            f"The {_MOST_JOBS_ON_A_PAGE:,} jobs that gain most are listed; plan.xlsx has all "
            f"{len(jobs):,}."
        )
        jobs = jobs.nlargest(_MOST_JOBS_ON_A_PAGE, "net_gain").sort_index()
    return Section("Work list", [*blocks, work_grid(jobs, plan.summary)] if len(jobs) else [])


def page_sections(plan: Plan) -> list[Section]:
    summary = plan.summary
    dug_later = summary["without_plan"]["costs"]["backlog"] > 0
    later = "After the plan years, the backlog is done in its best years in any case."
    views = _BOTH if summary["jobs"] else risk_views.ONE_VIEW
    return [
        limits_broken(summary, 200),
        *changes.sections(plan),
        best_left_out(summary),
        schedule(plan),
        inspection_views.lines(plan),
        costs(summary),
        other_limits(summary),
        risk_views.risk_by_threat(plan.threats, views, later if dug_later else ""),
        risk_views.risk_map(plan.case, plan.links, views),
        outage_map(plan.case, plan.network),
        risk_views.risk_along_lines(plan.sites, plan.case.units),
        *forecast_checks.sections(summary),
        work_section(plan),
        inspection_views.waiting_sites(plan),
        code_views.all_conditions(plan.conditions, plan.case.units),
        shared_work.excavations(plan),
        near_misses.better_later(summary),
        shared_work.backlog(plan),
    ]
