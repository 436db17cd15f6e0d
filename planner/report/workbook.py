"""plan.xlsx: the work list for crews, and the figures behind it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from planner.case.catalogue import REPAIR, REPAIR_METHODS
from planner.case.findings_form import FINDINGS_FORM
from planner.errors import some_of
from planner.output import EXCEL_CELL_CHARACTERS, EXCEL_ROWS, file_log
from planner.report import code_views, long_sheets, objective, plan_views, shared_work
from planner.report.basis import defaults_grid, scope
from planner.studies.dig_sheets import dug_defects
from planner.studies.planning import Plan
from planner.units import METRIC, Units, unit_of

_TEXT, _YEAR, _MONEY, _SMALL = "@", "0", "#,##0", "0.00E+00"
_MOST_SIDE_ROWS = 10_000
"""Sheets besides the work list are cut here, as a workbook is slow to write and to open."""
_MOST_ROWS = EXCEL_ROWS - 3
"""This leaves room for the header, and for a blank row and a note below the table."""
_CUT = " [cut]"

Columns = Mapping[str, tuple[str, str]]
"""The header and number format of each column of a frame."""

_DEFECT: Columns = {
    "distance_m": ("Distance, m", "#,##0.00"),
    "kind": ("Defect kind", _TEXT),
    "depth_pct": ("Depth, % of wall", "0"),
    "depth_mm": ("Depth, mm", "0.00"),
    "length_mm": ("Length, mm", "#,##0"),
    "wall_mm": ("Wall, mm", "0.00"),
}
_JOB: Columns = {
    "year": ("Year", _YEAR),
    "target": ("Target", _TEXT),
    "action": ("Action", _TEXT),
    "reason": ("Reason", _TEXT),
    "cost": ("Cost", _MONEY),
    "net_gain": ("Net gain", _MONEY),
    "section": ("Section", _TEXT),
    "length_km": ("Extent, km", "0.000"),
}
_PIPE: Columns = {
    "region": ("Region", _TEXT),
    "diameter_mm": ("Diameter, mm", "0"),
    "install_year": ("Laid", _YEAR),
}
_DIG: Columns = {
    "defects": ("Defects at the joint", "0"),
    "recoated_defects": ("Of those, recoated", "0"),
    "deepest_pct": ("Deepest, % of wall", "0"),
    "governing_defect": ("Governing defect", _TEXT),
    **_DEFECT,
    "burst_mpa": ("Calculated burst, MPa", "0.00"),
    "pressure_ratio": ("Burst / operating", "0.00"),
    "probability": ("Probability of failure at the start", _SMALL),
}
_DUG_DEFECT: Columns = {
    "dig_year": ("Dug in", _YEAR),
    "section": ("Section", _TEXT),
    "site": ("Joint", _TEXT),
    "id": ("Defect", _TEXT),
    **_DEFECT,
}
_FOR_THE_CREW: Columns = {
    "from_weld_m": ("From upstream weld, m", "0.00"),
    "orientation": ("Orientation", _TEXT),
    "surface": ("Surface", _TEXT),
    "recoated": ("Under a recoat", _TEXT),
}
_METHOD: Columns = {"method": ("Repair method", _TEXT)}
FINDINGS: Columns = {
    "target": ("Target", _TEXT),
    "defect": ("Defect", _TEXT),
    "date_dug": ("Date dug", "yyyy-mm-dd"),
    "depth_found_mm": ("Depth found, mm", "0.00"),
    "length_found_mm": ("Length found, mm", "0.0"),
    "wall_found_mm": ("Wall found, mm", "0.00"),
    "method_used": ("Method used", _TEXT),
    "actual_cost": ("Actual cost", _MONEY),
    "remarks": ("Remarks", _TEXT),
}
_TO_FILL_IN: Columns = {"done": ("Done", _TEXT), "actual_cost": FINDINGS["actual_cost"]}
"""Blank columns of the work list, which `advance` reads at the end of the year."""
_OF_THE_CODE: Columns = {
    "vendor_burst_mpa": ("Vendor's burst, MPa", "0.00"),
    "modified_b31g_burst_mpa": ("Modified B31G burst, MPa", "0.00"),
    "rule": ("Rule", _TEXT),
    "due_date": ("Due date", _TEXT),
}
_FLAGS: Columns = {
    "overdue": ("Overdue", _TEXT),
    "confirm": ("Recoated: confirm", _TEXT),
    "recalled": ("Rule not checked", _TEXT),
}
_CONDITIONS: Columns = {
    "site": ("Site", _TEXT),
    "defect": ("Defect", _TEXT),
    "category": ("Category", _TEXT),
    **{key: _OF_THE_CODE[key] for key in ("rule", "due_date")},
    "repair_year": ("Repaired in", _YEAR),
    "waits_on": ("Waits on", _TEXT),
    **_FLAGS,
    "basis": ("Basis", _TEXT),
    "reduced_pressure_mpa": ("Pressure meanwhile, MPa", "0.000"),
    "reduced_pressure_basis": ("That pressure rests on", _TEXT),
    "section": ("Section", _TEXT),
    **{key: _DEFECT[key] for key in ("distance_m", "kind", "depth_pct")},
    "depth_with_tolerance_pct": ("With tolerance, % of wall", "0"),
    "dent_pct_of_diameter": ("Dent, % of diameter", "0.0"),
    "pressure_ratio": ("Burst / operating, with tolerance", "0.00"),
    "crack_pressure_ratio": ("The same as a crack", "0.00"),
    "description": ("Condition", _TEXT),
}
_ANOMALIES: Columns = {
    **{key: _CONDITIONS[key] for key in ("site", "defect", "section", "distance_m", "kind")},
    "assessment": ("Assessment", _TEXT),
    "repair_from_depth_pct": ("Needs repair from depth, % of wall (dent: of diameter)", "0.0"),
    "immediate_from_depth_pct": ("Immediate from depth, %", "0.0"),
    **{key: _DEFECT[key] for key in ("depth_mm", "length_mm", "wall_mm")},
    "what_to_do": ("What to do", _TEXT),
    "comment": ("Vendor's comment", _TEXT),
}
_EXCAVATION: Columns = {"excavation": ("Excavation", "0")}
_EXCAVATIONS: Columns = {
    **_EXCAVATION,
    "year": ("Year", _YEAR),
    "section": ("Section", _TEXT),
    "from_m": ("First defect at, m", "#,##0.00"),
    "to_m": ("Last defect at, m", "#,##0.00"),
    "sites": ("Sites", _TEXT),
    "excavation_cost": ("Opening and length", _MONEY),
    "repair_cost": ("Repairs", _MONEY),
    "mobilisation_cost": ("Share of mobilisation", _MONEY),
    "cost": ("Cost", _MONEY),
}
_BACKLOG: Columns = {key: _JOB[key] for key in ("year", "target", "action", "cost")}
_BUDGET: Columns = {
    "year": ("Year", _YEAR),
    "budget": ("Budget", _MONEY),
    "spend": ("Spend", _MONEY),
    "expected_spend": ("Expected after a run", _MONEY),
    "expected_spend_p10": ("Expected: low (10%)", _MONEY),
    "expected_spend_p90": ("Expected: high (90%)", _MONEY),
    "left": ("Left", _MONEY),
    "budget_price": ("Worth of 1 more", "0.00"),  # scripts rely on the released title
}
_LINES: Columns = {
    "line": ("Line", _TEXT),
    "length_km": ("Length, km", "0.000"),
    "last_run_year": ("Last run", _YEAR),
    "run_due_year": ("Run due by", _YEAR),
    "next_run_year": ("Next run", _YEAR),
    "interval_years": ("Years between later runs", "0"),
    "firm_digs": ("Firm digs", "0"),
    "expected_digs_in_plan_years": ("Expected digs, plan years", "0.0"),
    "expected_digs": ("Expected digs, life years", "0.0"),
    "derated_years": ("At reduced pressure in", _TEXT),
    "cost_of_reduced_pressure": ("Its cost, outside the budget", _MONEY),
}
_LEFT_TO_A_RUN: Columns = {
    "section": ("Section", _TEXT),
    "site": ("Site", _TEXT),
    "distance_m": _DEFECT["distance_m"],
    "watched_defect": ("Defect to watch", _TEXT),
    "watched_depth_pct": ("Last read, % of wall", "0"),
    "run_year": ("Next run", _YEAR),
    "dig_if_read_over_pct": ("Dig if it reads at least, % of wall", "0"),
    "dig_probability": ("Chance of that", "0%"),
}
_FAILURES: Columns = {
    "expected_failures": ("Expected failures", _SMALL),
    "expected_failures_without_plan": ("Expected failures without the plan", _SMALL),
}
_YEARS: Columns = {
    "year": ("Year", _YEAR),
    **_FAILURES,
    "expected_cost": ("Expected loss", _MONEY),
    "expected_cost_without_plan": ("Expected loss without the plan", _MONEY),
    "backlog_spend": ("Digs after the plan", _MONEY),
}
_SECTIONS: Columns = {
    "section": ("Section", _TEXT),
    "type": ("Type", _TEXT),
    "length_km": ("Length, km", "0.000"),
    **_FAILURES,
    "discounted_loss": ("Discounted loss", _MONEY),
    "discounted_loss_without_plan": ("Discounted loss without the plan", _MONEY),
}


def write_workbook(plan: Plan, path: Path) -> None:
    """The first sheet, `plan`, can be edited and given to `evaluate`."""
    summary = plan.summary
    jobs, budget = plan_views.detailed_jobs(plan), plan.years.head(summary["plan_years"])
    jobs = jobs.join(plan.case.sections.set_index("id")[list(_PIPE)], on="section")
    lengthwise = plan.work[plan.work["action"] != REPAIR]
    km = lengthwise.pivot_table("length_km", "year", "action", "sum").add_suffix(", km")
    budget = budget.join(km, on="year")
    budget["left"] = budget["budget"] - budget["spend"] - budget.get("expected_spend", 0)
    if summary["carry_over"]:
        budget["left"] = budget["left"].cumsum()
    extents = {name: (name, "0.000") for name in map(str, km)}
    sides = {"With the plan": "with_plan", "Without": "without_plan"}
    costs = pd.DataFrame({title: summary[key]["costs"] for title, key in sides.items()})
    costs.loc["Total cost"] = costs.sum()
    costs["Present value"] = [plan_views.COST_LABELS.get(key, key) for key in costs.index]
    notes = [summary["case"], scope(summary), *code_views.opening(summary, plan.case.units)]
    notes += plan_views.decision(summary)
    notes += filter(None, [*shared_work.notes(plan), shared_work.cost_note(summary)])
    notes += [*summary["assumptions"], *(f"Warning: {text}" for text in summary["warnings"])]
    notes += [f"{name} = {value}. {basis}." for name, value, basis in defaults_grid(summary).rows]
    job_columns = {**_JOB, **_stated(_PIPE, jobs), **(_DIG if summary["digs"] else {})}
    job_columns |= {key: column for key, column in _OF_THE_CODE.items() if key in jobs}
    method = _METHOD if "method" in jobs else {}
    numbered = _EXCAVATION if shared_work.has_set_ups(summary) else {}
    budget_columns = {**_present(_BUDGET, budget), **extents}
    if objective.counts_failures(summary):
        job_columns["net_gain"] = ("Discounted failures avoided", "0.0000")
        job_columns["avoided_failures"] = ("Failures avoided", "0.0000")
        price_title, factor, _ = objective.budget_price(summary)
        budget["budget_price"] *= factor
        budget_columns["budget_price"] = (price_title, "0.00")
    if budget["budget_price"].notna().any():
        title, meaning = budget_columns["budget_price"][0], objective.budget_price(summary)[2]
        notes.append(f'In the sheet budget, "{title}" is {meaning}.')
    carried = {plan_views.CARRIED + name: (name, _TEXT) for name in summary["carried_columns"]}
    cost_columns = {"Present value": ("Present value", _TEXT)} | {s: (s, _MONEY) for s in sides}
    with _workbook(path) as (book, long_rows):
        add = partial(_sheet, book, long_rows, units=plan.case.units)
        own = {name.lower().replace(" ", "_") for name in summary["carried_columns"]}
        blank = {key: column for key, column in _TO_FILL_IN.items() if key not in own}
        jobs = jobs.assign(**dict.fromkeys(blank, float("nan")))
        add("plan", jobs, {**job_columns, **numbered, **method, **carried, **blank})
        if len(plan.conditions):
            flags = {key: plan.conditions[key].map({True: "yes", False: ""}) for key in _FLAGS}
            columns = _present(_CONDITIONS, plan.conditions)
            add("conditions", plan.conditions.assign(**flags), columns, most=_MOST_SIDE_ROWS)
        if len(plan.anomalies):
            add("anomalies", plan.anomalies, _ANOMALIES, most=_MOST_SIDE_ROWS)
        if summary["digs"]:
            dug = dug_defects(plan, plan.work[plan.work["action"] == REPAIR])
            dug["recoated"] = dug["recoated"].map({True: "yes", False: ""})
            columns = {**_DUG_DEFECT, **_stated(_FOR_THE_CREW, dug), **numbered}
            add("defects to dig", dug, columns, most=_MOST_SIDE_ROWS)
        add("budget", budget, budget_columns)
        add("cost", costs, cost_columns)
        has_other_backlog = shared_work.has_other_backlog(summary)
        later = {"backlog_spend": ("Work after the plan", _MONEY)} if has_other_backlog else {}
        add("risk by year", plan.years, {**_YEARS, **later})
        riskiest = plan.sections.sort_values("discounted_loss_without_plan", ascending=False)
        add("risk by section", riskiest, _SECTIONS, most=_MOST_SIDE_ROWS)
        add("notes", pd.DataFrame({"note": notes}), {"note": ("Notes", _TEXT)})
        if numbered:
            add("excavations", plan.excavations, _EXCAVATIONS, most=_MOST_SIDE_ROWS)
        if has_other_backlog:
            add("after the plan", plan.backlog, _BACKLOG, most=_MOST_SIDE_ROWS)
        if len(plan.lines):
            add("lines", plan.lines, _LINES, most=_MOST_SIDE_ROWS)
        if "run_year" in plan.sites and len(left := plan.sites.dropna(subset="run_year")):
            left = left.sort_values("dig_probability", ascending=False, kind="stable")
            add("left to a run", left, _LEFT_TO_A_RUN, most=_MOST_SIDE_ROWS)
        if summary["digs"]:
            named = pd.DataFrame({"target": dug["site_name"], "defect": dug["id"]})
            form = named.reindex(columns=[column.name for column in FINDINGS_FORM.columns])
            add(FINDINGS_FORM.name, form, FINDINGS)
            _offer_methods(book.get_worksheet_by_name(FINDINGS_FORM.name))


def _offer_methods(sheet: Any) -> None:
    """A list to choose from, so that the method is written as it will be read back."""
    column = list(FINDINGS).index("method_used")
    choices = {"validate": "list", "source": list(REPAIR_METHODS)}
    sheet.data_validation(1, column, EXCEL_ROWS - 1, column, choices)


@contextmanager
def _workbook(path: Path) -> Iterator[tuple[Any, dict[int, Any]]]:
    """Rows are streamed to scratch files, which is faster than keeping them.

    Beside the workbook comes a place for the columns of long sheets, by the sheet's number.
    """
    long_rows: dict[int, Any] = {}
    with TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch:
        content = BytesIO()
        book = xlsxwriter.Workbook(content, {"constant_memory": True, "tmpdir": scratch})
        yield book, long_rows
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError that it wraps
    long_sheets.save_with_rows(content, long_rows, path)


def _present(columns: Columns, frame: pd.DataFrame) -> Columns:
    return {key: column for key, column in columns.items() if key in frame}


def _stated(columns: Columns, frame: pd.DataFrame) -> Columns:
    return {key: columns[key] for key in columns if (frame[key].dropna() != "").any()}


def _sheet(
    book: Any,
    long_rows: dict[int, Any],
    name: str,
    frame: pd.DataFrame,
    columns: Columns,
    most: int | None = None,
    units: Units = METRIC,
) -> None:
    sheet, shown = book.add_worksheet(name), frame.iloc[: most or _MOST_ROWS]
    heading = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#DCE7F0", "bottom": 1}
    sheet.set_row(0, 46)
    values = []
    for number, (key, (header, pattern)) in enumerate(columns.items()):
        cells, is_text = shown[key], pattern == _TEXT
        if not is_text and (unit := unit_of(header)):
            whole, _, decimals = pattern.partition(".")
            pattern = f"{whole}.{'0' * units.decimals(len(decimals), unit)}".rstrip(".")
            header, cells = units.header(header), units.value(cells, unit)
        longest = 13 if pattern == _MONEY else 0
        if is_text:
            cells = _within_cell_limit(cells.astype("string"), name, header)
            longest = max(map(len, cells.head(1000).dropna().tolist()), default=0)
        values.append((cells, is_text))
        width = max(longest + 2, max(map(len, header.split())) + 4, len(header) / 2 + 4)
        side = {"align": "left" if is_text else "right", "indent": 1}
        style = book.add_format({"num_format": pattern, **side})
        sheet.set_column(number, number, min(width + 1, 140), style)
        sheet.write_string(0, number, header, book.add_format(heading | side))
    if len(shown) >= long_sheets.FEWEST_ROWS and (arrays := long_sheets.as_arrays(values)):
        long_rows[len(book.worksheets())] = arrays
    else:
        # write_string never makes a formula, a link or a number of a user's text.
        writers = [sheet.write_string if is_text else sheet.write_number for _, is_text in values]
        for row, line in enumerate(zip(*(_listed(cells) for cells, _ in values), strict=True), 1):
            for number, value in enumerate(line):
                if value is not None:
                    writers[number](row, number, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(shown), len(columns) - 1)
    sheet.set_landscape()
    sheet.hide_gridlines(0)  # printed too
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    if len(shown) < len(frame):
        note = f"These are the first {len(shown):,} of {len(frame):,} rows."
        sheet.write_string(len(shown) + 2, 0, note)
        why = "to keep the workbook quick to open" if most else "as Excel holds no more"
        file_log.warning(
            f"plan.xlsx, sheet {name}: only the first {len(shown):,} of {len(frame):,} rows are "
            f"there, {why}. The CSV files have no such limit."
        )


def _listed(cells: pd.Series) -> list[Any]:
    return cells.astype(object).where(cells.notna(), None).tolist()


def _within_cell_limit(texts: pd.Series, sheet: str, header: str) -> pd.Series:
    """The texts, with any that is too long for Excel cut and marked."""
    is_long = (texts.str.len() > EXCEL_CELL_CHARACTERS).to_numpy(dtype=bool, na_value=False)
    if rows := is_long.nonzero()[0].tolist():
        texts = texts.mask(is_long, texts.str.slice(0, EXCEL_CELL_CHARACTERS - len(_CUT)) + _CUT)
        file_log.warning(
            f"plan.xlsx, sheet {sheet}, row {some_of(row + 2 for row in rows)}, {header}: the text "
            f"was cut to the {EXCEL_CELL_CHARACTERS:,} characters that a cell of Excel holds, and "
            f"ends in{_CUT}."
        )
    return texts
