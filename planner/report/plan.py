"""The files and the terminal output of `plan` and `evaluate`."""

import json
from pathlib import Path

from pipeline_models.cores import meanwhile
from pipeline_models.forks import can_fork, in_a_fork
from planner.output import file_log, held_file_warnings, write_results, write_tables
from planner.process import release_freed_memory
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
from planner.report.workbook import write_workbook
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
_FEW_ROWS = 50_000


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
    if len(plan.risk) <= _FEW_ROWS or not can_fork():
        # A thread gains nothing on the dig sheets, which are all made in Python.
        with meanwhile(lambda: write_tables(folder, tables)):
            _write_summaries(plan, folder)
            _write_dig_sheets(plan, folder)
        return

    def write_long_files() -> list[str]:
        with held_file_warnings() as messages:
            write_tables(folder, tables)
            _write_dig_sheets(plan, folder)
        return messages

    release_freed_memory()
    with in_a_fork(write_long_files) as warnings:
        _write_summaries(plan, folder)
        for message in warnings():
            file_log.warning(message)


def _write_dig_sheets(plan: Plan, folder: Path) -> None:
    if plan.summary["digs"]:
        dig_sheets.write_dig_sheets(plan, folder)


def _write_summaries(plan: Plan, folder: Path) -> None:
    """The files that need the completed summary, and the map."""
    summary = complete(plan).summary
    write_results(folder, summary, {})
    write_workbook(plan, folder / "plan.xlsx")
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
