"""Reading what was done in a year: a list of jobs, the crew's findings, or a workbook with both."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from planner.case.case import Case
from planner.case.catalogue import REPAIR
from planner.case.findings_form import FINDINGS_FORM
from planner.case.history import not_a_target, target_names, with_kinds
from planner.case.table_specs import DONE, HISTORY
from planner.errors import Findings, InputError, agreeing, some_of
from planner.tables import read_table, sheet_names
from planner.tables.columns import Column, Table
from planner.tables.row_faults import flag

_JOB = ["year", "target", "action"]
_HISTORY_COLUMNS = [column.name for column in HISTORY.columns]
_ENTRIES = [c.name for c in FINDINGS_FORM.columns if c.name not in ("target", "defect", "remarks")]
_OF_A_PLAN = Column(
    "net_gain",
    "text",
    "Shows that the planner wrote the file",
    aliases=("discounted_failures_avoided",),
)


@dataclass(frozen=True)
class Done:
    """`jobs` are rows for history.csv, and `readings` for defect_readings.csv.

    `not_done` are the year's jobs that are marked so, and `later` those listed for later years.
    """

    jobs: pd.DataFrame
    readings: pd.DataFrame
    not_done: pd.DataFrame
    later: pd.DataFrame
    warnings: list[str]


def read_done(file: Path, case: Case) -> Done:
    """The work done up to the end of start_year. Raises InputError with every fault."""
    findings, year = Findings(), case.settings.plan.start_year
    listed, form = _tables(file, findings)
    jobs = pd.DataFrame(columns=[*_HISTORY_COLUMNS, "done"])
    if listed is not None:
        jobs = _listed_jobs(listed, case, findings)
    digs, readings = jobs[:0], pd.DataFrame()
    if form is not None:
        form = _filled_in(form, case, jobs, findings)
    findings.raise_problems()
    if form is not None and len(form.frame):
        digs, readings = _digs(form, case), _readings(form, case, findings)
        findings.raise_problems()

    is_due, is_denied = jobs["year"] <= year, jobs["done"] == 0
    has_findings = (jobs["action"] == REPAIR) & jobs["target"].isin(digs["target"])
    done = jobs[is_due & ~is_denied & ~has_findings]
    if len(digs) and len(bare := done["target"][(done["action"] == REPAIR) & done["done"].isna()]):
        findings.warnings.append(
            f"These digs have no findings, but are listed for the year and so count as done: "
            f"{some_of(bare)}. Delete the row of any that was not."
        )
    if len(digs):  # the list may give what the form leaves blank
        listed_digs = jobs[has_findings].drop_duplicates("target").set_index("target")
        digs = digs.set_index("target").combine_first(listed_digs).reset_index()
        done = pd.concat([frame for frame in (done, digs) if len(frame)])
    done = done.reindex(columns=_HISTORY_COLUMNS).astype({"year": int, "cost": float})
    return Done(
        jobs=_not_yet_recorded(done, case, findings).sort_values("year", kind="stable"),
        readings=readings,
        not_done=jobs.loc[is_due & is_denied, _JOB].astype({"year": int}),
        later=jobs.loc[~is_due & ~has_findings, _JOB].astype({"year": int}),
        warnings=findings.warnings,
    )


def _tables(file: Path, findings: Findings) -> tuple[Table | None, Table | None]:
    """The list of jobs and the form of findings. A file holds either, or a workbook both."""
    read = partial(read_table, file, findings=findings, warn_unknown=False)
    sheets = {name.strip().lower(): name for name in sheet_names(file)}
    form = None
    if FINDINGS_FORM.name in sheets:
        form = read(spec=FINDINGS_FORM, sheet=sheets[FINDINGS_FORM.name])
    try:
        spec = replace(DONE, name="plan", columns=(*DONE.columns, _OF_A_PLAN))
        return read(spec=spec), form
    except InputError as error:
        if "plan" in sheets or "has no column action" not in str(error):
            raise
        try:
            form = form or read(spec=FINDINGS_FORM)
        except InputError:
            raise error from None
        if not {"date_dug", "depth_found_mm", "method_used"} & form.headers.keys():
            raise
        return None, form


def _listed_jobs(table: Table, case: Case, findings: Findings) -> pd.DataFrame:
    table, year = with_kinds(table, case.settings, findings), case.settings.plan.start_year
    jobs, check = table.frame, partial(flag, table, findings)
    is_due = jobs["year"] <= year
    if jobs["done"].notna().any():
        cause = "is blank, but other rows say yes or no. Was this job done?"
        check(is_due & jobs["done"].isna(), "done", cause)
    cause = f"is after {year}, but the job is given as done. Put the year in which it was."
    has_result = (jobs["done"] == 1) | jobs[["actual_cost", "depth_found_mm"]].notna().any(axis=1)
    check((jobs["year"] > year) & has_result, "year", cause)
    is_done = is_due & (jobs["done"] != 0)
    for kind, ids in target_names(case, case.history).items():
        unknown = (jobs["kind"] == kind) & ~jobs["target"].isin(ids) & (jobs["target"] != "")
        is_new = ~_is_recorded(jobs, case)
        check(is_done & unknown & is_new, "target", partial(not_a_target, ids=ids))
    once = jobs[_JOB].assign(year=jobs["year"].mask(jobs["kind"].isin(["site", "link"]), 0))
    repeats = once[is_done].duplicated().reindex(jobs.index, fill_value=False)
    check(repeats & (jobs["target"] != ""), "action", "repeats an earlier row.")
    is_a_plan = "net_gain" in table.headers
    if is_a_plan and jobs["done"].isna().all() and is_done.any():
        findings.warnings.append(
            f"{table.source}: no job is marked yes or no, so every job up to {year} counts as "
            f"done. If one was not, say so in the column {table.headers.get('done', 'done')}."
        )
    if is_a_plan and jobs["actual_cost"].isna().all() and is_done.any():
        findings.warnings.append(
            f"{table.source}: the cost in a plan is the assumed price, so it is not recorded. Put "
            "what each job really cost in the column "
            f"{table.headers.get('actual_cost', 'actual_cost')}."
        )
    is_assumed = is_a_plan or "actual_cost" in table.headers
    return jobs.assign(cost=jobs["actual_cost" if is_assumed else "cost"])


def _filled_in(form: Table, case: Case, jobs: pd.DataFrame, findings: Findings) -> Table:
    """The rows in which the crew has entered something, each with the `year` of its dig."""
    rows, year = form.frame, case.settings.plan.start_year
    is_filled = (rows[_ENTRIES].notna() & (rows[_ENTRIES] != "")).any(axis=1)
    dates = np.floor(rows["date_dug"]).groupby(rows["target"]).transform("max")
    rows = rows.assign(year=dates.fillna(year), action=REPAIR, kind="site")
    is_dug = rows["target"].isin(rows["target"][is_filled])
    form = replace(form, frame=rows[is_filled | (is_dug & (rows["remarks"] != ""))])
    rows, check = form.frame, partial(flag, form, findings)
    sites = target_names(case, case.history)["site"]
    check(~rows["target"].isin([*sites, ""]), "target", partial(not_a_target, ids=sites))
    cause = f"is after {year}, the year that is being closed. Advance one year at a time."
    check(rows["date_dug"] >= year + 1, "date_dug", cause)
    denied = jobs["target"][(jobs["action"] == REPAIR) & (jobs["done"] == 0)]
    check(rows["target"].isin(denied), "target", "has findings, but its job is marked not done.")
    is_named = rows["defect"] != ""
    check(is_named & rows.duplicated(["target", "defect"]), "defect", "repeats an earlier row.")
    listed = pd.concat([frame[["site_name", "id"]] for frame in (case.defects, case.anomalies)])
    is_listed = _keys(rows, ["target", "defect"]).isin(_keys(listed, ["site_name", "id"]))
    cause = "is not listed at this site. Leave it blank for one that the inspection missed."
    check(is_named & ~is_listed & rows["target"].isin(sites), "defect", cause)
    return form


def _digs(form: Table, case: Case) -> pd.DataFrame:
    """A row of the history for each site. What has no column of its own goes in the remarks."""
    rows = form.frame
    is_listed, walls = rows["defect"] != "", rows["wall_found_mm"].dropna()
    unlisted = rows["depth_found_mm"][~is_listed].dropna()
    notes = pd.concat(
        [
            rows["remarks"][rows["remarks"] != ""],
            unlisted.map("Not listed: a defect {:.3g} mm deep".format),
            walls.map("Wall {:.3g} mm".format),
        ]
    )
    site = rows["target"]
    # Only the depths of listed metal loss may be taken for readings of the tool's defects.
    losses = case.defects[case.defects["kind"] == "metal_loss"]
    is_loss = _keys(rows, ["target", "defect"]).isin(_keys(losses, ["site_name", "id"]))
    others = rows[is_listed & ~is_loss].dropna(subset="depth_found_mm")
    named = others["defect"].astype(object) + others["depth_found_mm"].map(
        ": {:.3g} mm deep".format
    )
    notes = pd.concat([notes, named.astype(object)])
    digs = {
        "year": rows["year"].groupby(site).max(),
        "cost": rows["actual_cost"].groupby(site).sum(min_count=1),
        "depth_found_mm": rows["depth_found_mm"].where(is_loss).groupby(site).max(),
        "method": rows["method_used"].where(rows["method_used"] != "").groupby(site).first(),
        "remarks": notes.groupby(site[notes.index].to_numpy()).agg(
            lambda texts: "; ".join(dict.fromkeys(texts))
        ),
    }
    return pd.DataFrame(digs).rename_axis("target").reset_index().assign(action=REPAIR)


def _readings(form: Table, case: Case, findings: Findings) -> pd.DataFrame:
    """The depths found of listed metal loss, which calibrate the tool."""
    measured = form.frame.dropna(subset="depth_found_mm")
    rows = measured[~_is_recorded(measured, case)].rename_axis("row").reset_index()
    losses = case.defects[case.defects["kind"] == "metal_loss"]
    losses = losses[["site_name", "id", "section", "wall_mm", "inspection_year"]]
    rows = rows.merge(losses, left_on=["target", "defect"], right_on=["site_name", "id"])
    for faulty, column, cause in (
        (rows["depth_found_mm"] > rows["wall_mm"], "depth_found_mm", "is more than the wall."),
        (rows["year"] < rows["inspection_year"], "date_dug", "is before the inspection."),
    ):
        flag(form, findings, form.frame.index.isin(rows["row"][faulty]), column, cause)
    if len(missed := measured["target"][measured["defect"] == ""]):
        findings.warnings.append(
            f"Digs found defects that the inspection did not list, at {some_of(missed.unique())}. "
            "They are in the history's remarks, and do not change the forecast for other sites."
        )
    return rows[["defect", "section", "year"]].assign(
        year=rows["year"].astype(int),
        depth_mm=rows["depth_found_mm"],
        source="dig",
        length_mm=rows["length_found_mm"],
    )


def _not_yet_recorded(done: pd.DataFrame, case: Case, findings: Findings) -> pd.DataFrame:
    is_known = _is_recorded(done, case)
    if is_known.any():
        count = agreeing(int(is_known.sum()), "job is", "jobs are")
        findings.warnings.append(
            f"{count} in the history already, and not added again: "
            f"{some_of(done['target'][is_known])}."
        )
    return done[~is_known].reset_index(drop=True)


def _is_recorded(jobs: pd.DataFrame, case: Case) -> np.ndarray:
    known = case.history[_JOB].astype({"year": float})
    return _keys(jobs.astype({"year": float}), _JOB).isin(_keys(known, _JOB))


def _keys(frame: pd.DataFrame, columns: list[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(frame[columns].astype(object))
