"""The files and the terminal output of `plan` and `evaluate`."""

import json
from pathlib import Path

from pipeline_models.cores import meanwhile
from planner.output import write_results, write_tables
from planner.report import (
    approval,
    changes,
    dig_sheets,
    forecast_checks,
    inspection_views,
    plan_sections,
    plan_views,
    shared_work,
)
from planner.report.basis import show_result
from planner.report.blocks import Block, Section
from planner.report.geojson import plan_features
from planner.report.page import PAGE, write_page
from planner.report.workbook import workbook_writer
from planner.studies.planning import Plan, complete

FILES = (
    "plan.csv",
    "risk.csv",
    "sites.csv",
    "summary.json",
    "plan.xlsx",
    "plan.geojson",
    PAGE,
    "excavations.csv",
    "backlog.csv",
    dig_sheets.FILE,
    "lines.csv",
    "run_years.csv",
    "changes.csv",
    "conditions.csv",
    "anomalies.csv",
)
_MOST_JOBS_SHOWN = 50


def write(plan: Plan, folder: Path) -> None:
    summary, tables = plan.summary, {"plan": plan.work, "risk": plan.risk, "sites": plan.sites}
    if "code" in summary:
        tables["conditions"] = plan.conditions
    if len(plan.anomalies):
        tables["anomalies"] = plan.anomalies
    if shared_work.has_set_ups(summary):
        tables["excavations"] = plan.excavations
    if shared_work.has_other_backlog(summary):
        tables["backlog"] = plan.backlog
    if changes.is_compared(summary):
        tables["changes"] = plan.changes
    on_lines = {"lines": plan.lines, "run_years": plan.run_years}
    tables |= {name: table for name, table in on_lines.items() if len(table)}
    with meanwhile(lambda: write_tables(folder, tables)):
        write_results(folder, complete(plan).summary, {})
        with meanwhile(workbook_writer(plan, folder / "plan.xlsx")):
            _write_pages(plan, folder)


def _write_pages(plan: Plan, folder: Path) -> None:
    summary = plan.summary
    if summary["digs"]:
        dig_sheets.write_dig_sheets(plan, folder)
    if features := plan_features(plan):
        (folder / "plan.geojson").write_text(json.dumps(features, allow_nan=False), "utf-8")
    title = "Evaluated plan" if summary["status"] == "evaluated" else "Maintenance plan"
    lead, cards = plan_views.decision(summary), plan_views.cards(summary)
    sections = plan_sections.page_sections(plan)
    first = approval.section(summary)
    write_page(folder, title, summary, lead=lead, cards=cards, sections=sections, first_page=first)


def show(plan: Plan) -> None:
    summary, jobs = plan.summary, plan_views.detailed_jobs(plan)
    more = len(jobs) - _MOST_JOBS_SHOWN
    listed: list[Block] = [
        plan_sections.work_grid(jobs.head(_MOST_JOBS_SHOWN), summary, brief=True),
        f"{more:,} more jobs are in plan.csv and plan.xlsx." if more > 0 else "",
    ]
    sections = [
        Section("Work list", listed if len(jobs) else []),
        plan_sections.best_left_out(summary),
        plan_sections.schedule(plan),
        inspection_views.lines(plan),
        plan_sections.costs(summary),
        *forecast_checks.sections(summary),
        plan_sections.other_limits(summary),
        plan_sections.limits_broken(summary, 20),
        *changes.sections(plan, _MOST_JOBS_SHOWN),
    ]
    show_result(summary, sections, plan_views.decision(summary))
