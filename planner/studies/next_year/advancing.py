"""The result of `advance`: a new case, one year on, with the year's work in its history."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from planner.case.case import Case
from planner.case.copying import Key, write_copy
from planner.case.load import load_case
from planner.case.stated import stated_table
from planner.case.table_specs import DEFECT_READINGS, HISTORY, NODES
from planner.errors import InputError, Problem, agreeing, some_of
from planner.importers.writing import refuse_stale_files, stated_columns
from planner.output import whole_output
from planner.progress import announce
from planner.records import records_of
from planner.risk.defect_depths import pools_depths
from planner.risk.demand import Demand
from planner.risk.model import RiskModel
from planner.studies.next_year.closing import ClosedYear, price_comparison
from planner.studies.next_year.done_file import read_done
from planner.studies.next_year.rolling import rolled_work, rolled_years
from planner.tables.columns import TableSpec


@dataclass(frozen=True, eq=False, repr=False)
class Advanced:
    """The new `case`, the jobs that its history gained, and actual against assumed `prices`."""

    case: Case
    summary: dict[str, Any]
    recorded: pd.DataFrame
    prices: pd.DataFrame


def advanced(case: Case, file: Path, out: Path) -> Advanced:
    """Write the next year's case into `out`, whole or not at all."""
    done = read_done(file, case)
    closed = ClosedYear(RiskModel(case), done)
    years = rolled_years(case, closed.unspent())
    tables = {HISTORY.name: _extended(case, HISTORY, closed.jobs)}
    if len(done.readings):
        tables[DEFECT_READINGS.name] = _extended(case, DEFECT_READINGS, done.readings)
    if (demand := Demand(case)).years > 1:
        nodes = stated_table(case, NODES)
        tables[NODES.name] = nodes.assign(demand=nodes["demand"] * (1 + demand.growth))
        years.notes.append("The demand of each node has grown by a year.")

    announce("Writing the case")
    settings = years.settings | _dated_work(closed, years.settings, tables, file)
    with whole_output(out, [*case.inputs, file]) as staging:
        write_copy(case, staging, settings, tables)
        refuse_stale_files(out, [path.name for path in staging.iterdir()])
        new = _moved(_checked(staging, file), out.absolute())
    prices = price_comparison(new.history)
    notes = years.notes + _notes(closed, new)
    return Advanced(new, _summary(closed, new, prices, notes), closed.jobs, prices)


def _dated_work(
    closed: ClosedYear, settings: dict[Key, Any], tables: dict[str, pd.DataFrame], file: Path
) -> dict[Key, Any]:
    """Which of it is settled depends on what the history does, so a draft is read first."""
    case = closed.model.case
    limits = case.settings.limits
    if not (limits.committed or limits.due or limits.forbidden or len(closed.started)):
        return {}
    undated: dict[Key, Any] = dict.fromkeys(["limits.committed", "limits.due"])
    with tempfile.TemporaryDirectory() as scratch:
        write_copy(case, Path(scratch), settings | undated, tables)
        draft = _checked(Path(scratch), file)
    return rolled_work(case, draft, closed.jobs, closed.part_paid)


def _extended(case: Case, spec: TableSpec, rows: pd.DataFrame) -> pd.DataFrame:
    parts = [frame for frame in (stated_table(case, spec), rows) if len(frame)] or [rows]
    table = pd.concat([frame.dropna(axis=1, how="all") for frame in parts], ignore_index=True)
    table = table.reindex(columns=list(dict.fromkeys([*rows.columns, *table.columns])))
    return stated_columns(spec.name, table)


def _checked(folder: Path, file: Path) -> Case:
    """The old case was sound, so a fault of the new history is one of the file of work done."""

    def at_source(problem: Problem) -> Problem:
        if not problem.file.startswith(HISTORY.name):
            return problem
        return Problem(file.name, problem.cause, column=f"{problem.row_id}, {problem.column}")

    try:
        return load_case(folder)
    except InputError as error:
        raise InputError(*map(at_source, error.problems)) from None


def _moved(case: Case, folder: Path) -> Case:
    """The case with its files in another folder, which spares reading a large one twice."""
    return replace(
        case,
        inputs=tuple(folder / file.name for file in case.inputs),
        mapping=case.mapping and folder / case.mapping.name,
        settings_file=folder / "case.toml",
        table_places={
            name: (folder / at.name, None) for name, (at, _) in case.table_places.items()
        },
    )


def _notes(closed: ClosedYear, new: Case) -> list[str]:
    done, notes = closed.done, []
    if later := len(done.later) - len(closed.started):
        count = agreeing(later, "job is", "jobs are")
        notes.append(f"{count} listed for later years, and left for the next plan to decide.")
    if len(closed.started):
        notes.append(
            f"Paid for in part, and so now committed: {some_of(closed.started['target'])}. At the "
            f"assumed prices {closed.part_paid['paid'].sum():,.0f} is paid, and the next plan "
            "charges only the rest. If it was another amount, correct `paid` in limits.committed."
        )
    if closed.jobs["depth_found_mm"].notna().any():
        notes.append(
            "The depths found now calibrate the tool, so the risks of other sites change."
            if pools_depths(new)
            else 'The depths found are kept, but only depth_model = "pooled" uses them.'
        )
    return notes


def _summary(
    closed: ClosedYear, new: Case, prices: pd.DataFrame, notes: list[str]
) -> dict[str, Any]:
    jobs, overdue, warnings = closed.jobs, closed.overdue(), list(closed.done.warnings)
    if overdue:
        names = some_of(dict.fromkeys(job["target"] for job in overdue))
        warnings.append(f"Work that was due in {closed.year} is not recorded as done: {names}.")
    return {
        "case": new.name,
        "currency": new.settings.currency,
        "closed_year": closed.year,
        "start_year": new.settings.plan.start_year,
        "recorded": {str(k): int(n) for k, n in jobs["action"].value_counts().items()},
        "not_done": closed.done.not_done.to_dict("records"),
        "overdue": overdue,
        "prices": records_of(prices),
        "matching_prices": closed.matching_prices(),
        "notes": notes,
        "warnings": [*warnings, *new.warnings],
    }
