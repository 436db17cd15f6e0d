"""Checks the work done, in history.csv, against the rest of the case."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pipeline_models.arrays import Floats, Ints
from planner.case.case import Case
from planner.case.catalogue import ACTIONS, BUILD, LOOP, REPAIR, TYPES, action_hint
from planner.case.settings import Settings
from planner.errors import Findings, some_of, suggestion
from planner.tables.columns import Table
from planner.tables.row_faults import flag

LOOP_SUFFIX = " (loop)"
"""A loop that has been laid is a link of its own. It and its sections have this after their ids."""

_LINE_ACTIONS = ("inspect", "derate")


def target_kinds(settings: Settings) -> dict[str, str]:
    """Each action that can be recorded, with what its target is: a section, site, link or line."""
    kinds = {name: str(action.target) for name, action in ACTIONS.items()}
    kinds |= dict.fromkeys(_LINE_ACTIONS, "line")
    own = [name for name, action in settings.actions.items() if action.scales]
    return kinds | {name: "section" for name in own if name not in ACTIONS}


def with_kinds(table: Table, settings: Settings, findings: Findings) -> Table:
    """A table of jobs with each action in its own spelling, and with the `kind` of its target."""
    kinds, action = target_kinds(settings), table.frame["action"]
    action = action.where(action.isin(kinds), action.str.lower())
    frame = table.frame.assign(action=action, kind=action.map(kinds).fillna("").astype(str))
    table = replace(table, frame=frame)
    flag(
        table,
        findings,
        (frame["kind"] == "") & (action != ""),
        "action",
        lambda row: f"{row['action']} is not an action.{action_hint(row['action'], kinds)}",
    )
    return table


def checked_history(table: Table, case: Case, findings: Findings) -> Table:
    """The history with the `kind` of each target. `case` is as its other tables state it."""
    table = with_kinds(table, case.settings, findings)
    frame, check = table.frame, partial(flag, table, findings)
    start = case.settings.plan.start_year
    cause = f"is after start_year ({start}). Work still to come belongs in limits.committed."
    check(frame["year"] > start, "year", cause)
    # A link takes one new line, but a site may be dug again after another inspection.
    jobs = frame[["target", "action"]].assign(year=frame["year"].mask(frame["kind"] == "link", 0))
    check(jobs.duplicated() & (frame["target"] != ""), "action", "repeats an earlier row.")
    is_dig = frame["action"] == REPAIR
    check(~is_dig & frame["depth_found_mm"].notna(), "depth_found_mm", "is only for a repair.")

    for kind, ids in target_names(case, frame).items():
        unknown = (frame["kind"] == kind) & ~frame["target"].isin(ids) & (frame["target"] != "")
        unknown &= frame["record_only"] != 1
        if kind != "site":
            check(unknown, "target", partial(not_a_target, ids=ids))
        elif unknown.any():  # a later inspection may no longer list what was repaired
            findings.warnings.append(
                f"{table.source}: no listed defect is at these sites, so their repairs change "
                f"nothing: {some_of(frame['target'][unknown])}."
            )
    _check_fit(table, case, findings)
    return table


def target_names(case: Case, history: pd.DataFrame) -> dict[str, pd.Index]:
    """The names of each kind of target, with those of the loops in `history`."""
    sections = case.sections
    looped = history["target"][history["action"] == LOOP]
    copies = sections[sections["link"].isin(looped)]
    lines = line_names(sections)
    names = {
        "section": [sections["id"], copies["id"] + LOOP_SUFFIX],
        "site": [case.defects["site_name"], case.anomalies["site_name"]],
        "link": [case.links["id"]],
        "line": [lines, lines[copies.index] + LOOP_SUFFIX],
    }
    return {kind: pd.Index(pd.concat(parts).unique()) for kind, parts in names.items()}


def last_run_years(case: Case) -> Floats:
    """Each section's latest inspection, by its listing or by the history; NaN if it has none."""
    years = listed_years(case)
    if len(case.history):
        runs = case.history[
            (case.history["action"] == "inspect") & (case.history["kind"] == "line")
        ]
        recorded = runs.groupby("target")["year"].max().reindex(line_names(case.sections))
        years = np.fmax(years, recorded.to_numpy(dtype=float))
    return years


def unlisted_run_warnings(case: Case) -> list[str]:
    """A run that the history records has found defects which the case may not have yet."""
    lines, last = line_names(case.sections).to_numpy(), last_run_years(case)
    listed = pd.Series(listed_years(case)).groupby(lines).transform("max").fillna(0)
    if not len(behind := pd.unique(lines[last > listed])):
        return []
    return [
        f"The history has a later inspection than the listing of {some_of(behind)}. What that run "
        "found is in no figure until you import its listing, so a plan may call for digs that it "
        "makes needless. Until then, no run is allowed within one interval of it, unless you "
        "commit one. Use `planner import ili --like`, and then `planner align`."
    ]


def listed_years(case: Case) -> Floats:
    """The year of each section's latest listing; NaN if it has none."""
    years = np.full(len(case.sections), np.nan)
    for listed in (case.defects, case.anomalies, case.landmarks):
        if len(listed):
            np.fmax.at(years, listed["section_index"], listed["inspection_year"].to_numpy())
    return years


def line_names(sections: pd.DataFrame) -> pd.Series:
    """Each section's line. A section with a blank `line` is one by itself, under its own id."""
    return sections["line"].mask(sections["line"] == "", sections["id"])


def not_a_target(row: pd.Series, ids: pd.Index) -> str:
    hint = suggestion(row["target"], ids)
    return f"{row['target']} is not a {row['kind']}, as {row['action']} needs.{hint}"


def positions(names: pd.Series, ids: pd.Series) -> Ints:
    """The position of each name among unique ids; -1 for one that is not there."""
    return np.asarray(pd.Index(ids).get_indexer(pd.Index(names)))


def _check_fit(table: Table, case: Case, findings: Findings) -> None:
    """Check that each job is one that its target could have had."""
    frame, sections, links = table.frame, case.sections, case.links
    check, action = partial(flag, table, findings), frame["action"]
    section = positions(frame["target"], sections["id"])
    section[frame["kind"] != "section"] = -1
    new = sections if case.new_sections.empty else case.new_sections
    for name, member in ((name, a.renews) for name, a in ACTIONS.items() if a.renews):
        bases = [base for base, kind in TYPES.items() if member in kind.members]
        has_it = np.append(sections["base"].isin(bases) | new["base"].isin(bases), True)
        cause = f"does not apply to this section, whose type has no {member}."
        check((action == name) & ~has_it[section], "action", cause)
    is_unbuilt = links["candidate"] & ~links["id"].isin(frame["target"][action == BUILD])
    on_unbuilt = np.append(is_unbuilt, False)[sections["link_index"]]
    cause = "is on a candidate link, and no row says that it was built."
    check(np.append(on_unbuilt, False)[section], "target", cause)

    is_loop, link = action == LOOP, positions(frame["target"], links["id"])
    has_pipe = np.isin(np.arange(len(links)), sections["link_index"]) & ~is_unbuilt
    check(is_loop & ~np.append(has_pipe, True)[link], "target", "has no pipe to loop.")
    taken = sections["link"][(sections["id"] + LOOP_SUFFIX).isin(sections["id"])]
    is_stated = frame["target"].isin(taken) | (frame["target"] + LOOP_SUFFIX).isin(links["id"])
    check(is_loop & is_stated, "target", "has its loop in the case's tables already. Keep one.")
