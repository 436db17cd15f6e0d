"""A case from an in-line inspection listing, or the listing added to a case."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from planner.case.load import load_case
from planner.case.rule_set import ANOMALIES_LEFT_OUT
from planner.case.table_specs import MODELLED_KINDS
from planner.errors import Findings, InputError, Problem, agreeing
from planner.importers import amending, amending_workbook, writing
from planner.importers.imported import Imported, RowCount
from planner.importers.listing import dig_prices
from planner.importers.listing.adding import (
    landmarks_with_listing,
    missing_dig_rules,
    tables_with_listing,
    zones_with,
)
from planner.importers.listing.advice import advising
from planner.importers.listing.code_options import chosen_code, discovery_values, zone_table
from planner.importers.listing.defects import listed_defects
from planner.importers.listing.landmarks import listed_landmarks
from planner.importers.listing.like import Pattern
from planner.importers.listing.oddities import empty_stretches, unit_warnings
from planner.importers.listing.reading import Listing, read_listing
from planner.importers.listing.repair_sheets import read_other_sheets, repairs_mapping
from planner.importers.listing.saved_mapping import mapping_text
from planner.importers.listing.seams import listed_seam, seam_values
from planner.importers.listing.section import (
    agreed_pipe,
    disagreements,
    new_section,
    seam_in,
    section_in,
)
from planner.importers.listing.spec import LISTING
from planner.importers.us_options import UsOptions, units_option
from planner.importers.writing import FIRST_ROW, option_problem
from planner.progress import announce
from planner.tables.headers import mapping_entry
from planner.tables.mapping import read_mapping
from planner.units import System

SAVED_MAPPING = "listing-mapping.toml"
"""Not mapping.toml, which would be applied to the case's own tables."""

_SETTINGS = """\
[defects]
# Allow for the deepest readings being partly sizing error, and for dense colonies merging.
depth_model = "pooled"  # or "as_read"
# Assess neighbouring rows as one defect, if the vendor has not: "3t", "6t", "1in_6t" or "dnv".
interaction = "none"
# "effective_area" takes the vendor's burst pressures, if defects.csv has them as burst_mpa.
method = "modified_b31g"

"""
_DIG_RULES = """\
[limits]
# Digs that are due in the first year whatever they cost. These are usual figures, and no claim of
# compliance: set those of your own code, or delete them to plan on cost alone.
dig_depth_pct = 80  # a defect this deep or deeper, in % of the wall, as inspected
dig_pressure_ratio = 1.1  # a calculated burst pressure of this times operating pressure, or less
"""


def import_ili(
    file: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    inspection_year: int,
    diameter_mm: float | None = None,
    pressure_mpa: float | None = None,
    grade: str | None = None,
    install_year: int | None = None,
    wall_mm: float | None = None,
    start_year: int | None = None,
    sheet: str | None = None,
    run: str | None = None,
    mapping: str | PathLike[str] | None = None,
    into: str | PathLike[str] | None = None,
    section: str | None = None,
    earlier: Literal["keep", "replace"] | None = None,
    overwrite: bool = False,
    diameter_in: float | None = None,
    pressure_psi: float | None = None,
    wall_in: float | None = None,
    units: System | None = None,
    code: str | PathLike[str] | None = None,
    discovery_date: str | datetime.date | None = None,
    zone: str | Sequence[str] = (),
    like: str | PathLike[str] | None = None,
    seam: str | None = None,
) -> Imported:
    """Write a new case to `out`, or add the listing to `section` of the case `into`.

    A new section needs diameter, pressure, grade and year laid. `grade` and `wall_mm` hold where
    the listing gives none. `earlier` says what becomes of defects that the section already has.
    `units` are those in which a new case shows its results; `pressure_psi` implies "us".
    `code` is a rule set, which brings in dents, gouges and weld anomalies as well. Each `zone` is a
    text such as "3000-5000m:hca,class=3". `like` is the case of another run of the same line,
    whose pipe and settings the new case takes, except for those that are given here. `seam`
    says how the seam was welded, in place of what the listing says.
    """
    folder = _destination(out, into, section, start_year, overwrite)
    case = load_case(folder) if into else None
    workbook = amending_workbook.workbook_of(folder, case) if case else None
    pattern = _pattern(like, folder, section, is_new_case=case is None)
    section = pattern.section if pattern else section.strip() if section else "line"
    source = pattern.case if pattern else case
    if source and units:
        raise InputError(Problem("--units", "is for a new case. Change it in case.toml."))
    implied = "metric" if pressure_psi is None else "us"
    shown, us = source.units if source else units_option(units or implied), UsOptions()
    stated = {
        "diameter_mm": us.either("diameter_mm", diameter_mm, diameter_in),
        "pressure_mpa": us.either("pressure_mpa", pressure_mpa, pressure_psi),
        "grade": grade,
        "install_year": install_year,
        "wall_mm": us.either("wall_mm", wall_mm, wall_in),
    }
    given = {key: value for key, value in stated.items() if value is not None}
    rules, zones = chosen_code(code, is_new_case=case is None), zone_table(zone, section)
    of_rules = discovery_values(discovery_date) | seam_values(seam)
    of_rules |= rules.section_values if rules else {}
    has_rules = bool(rules or (source and source.rule_set))
    existing = section_in(case, section)
    with us.named_in_faults():
        pipe = agreed_pipe((pattern.pipe(given) if pattern else {}) | given, existing)

    announce("Reading the listing")
    findings, inputs = Findings(), [Path(file), *(pattern.case.inputs if pattern else ())]
    options = read_mapping(Path(mapping) if mapping else None, LISTING, findings.warnings)
    chosen = options if sheet is None else replace(options, sheet=sheet)
    listing = read_listing(Path(file), chosen, inspection_year, run, findings, has_rules)
    of_repairs = repairs_mapping(Path(mapping) if mapping else None, options)
    sheets = read_other_sheets(listing, of_repairs, inspection_year, findings.warnings)
    assumptions: list[str] = []
    with advising(listing.table.source, listing.found):
        defects, counts = listed_defects(
            listing.table, sheets.repairs, pipe, inspection_year, assumptions, findings
        )
    defects.insert(1, "section", section)
    defects.insert(7, "inspection_year", inspection_year)
    landmarks = listed_landmarks(
        listing.table.frame, defects, [table.frame for table in sheets.repairs]
    )
    landmarks.insert(0, "section", section)
    landmarks.insert(6, "inspection_year", inspection_year)
    findings.warnings += disagreements(listing, defects, pipe, shown)
    findings.warnings += [*unit_warnings(listing, defects), *empty_stretches(listing, shown)]
    assumptions += _assumptions(Path(file).name, defects, counts, has_rules)
    row = {"id": section} | given | of_rules
    if has_rules:
        stated_seam = of_rules.get("seam") or seam_in(source, section)
        row |= listed_seam(listing.table, stated_seam, assumptions, findings.warnings)
    if pattern:
        row = pattern.section_row(new_section(row, listing, defects, [], shown), row)
        assumptions += pattern.assumptions(has_own_zones=len(zones) > 0)
    elif not existing:
        row = new_section(row, listing, defects, assumptions, shown)
    # Warnings are saved with the assumptions, so that every result repeats them.
    noted = [*assumptions, *findings.warnings]
    if case:
        assumptions = [f"{section}: {sentence}" for sentence in assumptions]
        noted = [f"{section}: {sentence}" for sentence in noted]

    texts = {SAVED_MAPPING: mapping_text(listing, options, of_repairs)}
    saved = (workbook.parent if workbook else folder) / SAVED_MAPPING
    if mapping and saved.exists() and saved.samefile(mapping):
        texts = {}  # the user has corrected that very file
    tables = {"sections": pd.DataFrame([row]), "defects": defects}
    if case:
        own = partial(amending.own_table, case)
        if workbook:
            own = partial(amending_workbook.own_table, case, workbook)
        tables = tables_with_listing(own, folder, row, existing, defects, earlier)
        tables |= landmarks_with_listing(case, own, section, landmarks, earlier)
        tables |= zones_with(own, zones)
    elif len(landmarks) or (folder / "landmarks.csv").exists():
        tables["landmarks"] = landmarks
    if len(zones) and not case:
        tables["zones"] = zones
    tables |= pattern.tables(zones) if pattern else {}
    rows_before = len(tables["defects"]) - len(defects)
    copies_zones = pattern is not None and zones.empty
    to_source = partial(
        _to_source, listing, defects.index, rows_before, given | of_rules, copies_zones
    )
    with us.named_in_faults(), advising(listing.table.source, listing.found):
        if case and workbook:
            files, warnings = amending_workbook.amend_workbook(
                case, workbook, tables, texts, noted, inputs, to_source
            )
        elif case:
            texts |= amending.with_assumptions(case, folder, noted)
            files, warnings = amending.amend_case(case, folder, tables, texts, inputs, to_source)
        elif pattern:
            texts = pattern.settings_texts(noted, start_year, rules) | texts
            files, warnings = writing.write_case(folder, tables, texts, inputs, to_source)
        else:
            assumptions.append(dig_prices.ASSUMED)
            prices, assumed = dig_prices.price_tables(shown)
            name, rest = Path(file).stem, prices + _SETTINGS
            rest += rules.limits_text if rules else _DIG_RULES
            texts |= rules.texts if rules else {}
            texts["case.toml"] = writing.settings_text(
                name, start_year, noted, rest, units=shown, assumed=assumed
            )
            files, warnings = writing.write_case(folder, tables, texts, inputs, to_source)
    findings.warnings += missing_dig_rules(case) if case else []
    others = int((~defects["kind"].isin(MODELLED_KINDS)).sum())
    return Imported(
        case=folder,
        source=listing.table.source,
        rows=_by_fate([*counts, *sheets.counts]),
        mapping={name: mapping_entry(match) for name, match in listing.found.items()},
        written={"sections": 0 if existing else 1, "defects": len(defects) - others}
        | ({"other anomalies": others} if others else {})
        | ({"zones": len(zones)} if len(zones) else {}),
        files=files,
        assumptions=tuple(assumptions),
        warnings=(*findings.warnings, *warnings, *listing.unused, *sheets.unused_columns),
    )


def _destination(
    out: str | PathLike[str] | None,
    into: str | PathLike[str] | None,
    section: str | None,
    start_year: int | None,
    overwrite: bool,
) -> Path:
    if out is not None and into is None:
        writing.refuse_existing_case(Path(out), overwrite)
        return Path(out)
    if into is None or out is not None:
        problem = Problem("--out", "makes a new case, and --into adds to one. Give one of the two.")
    elif not section:
        problem = Problem("--section", "is needed with --into, to say where the listing belongs.")
    elif start_year is not None:
        problem = Problem("--start-year", "is for a new case. Change it in case.toml.")
    elif not (Path(into).is_dir() or Path(into).suffix.lower() == ".xlsx"):
        problem = Problem(str(into), "is not a case folder or an xlsx case, which --into needs.")
    else:
        return Path(into)
    raise InputError(problem)


def _pattern(
    like: str | PathLike[str] | None, out: Path, section: str | None, is_new_case: bool
) -> Pattern | None:
    if like is None:
        return None
    if not is_new_case:
        raise InputError(Problem("--like", "makes a new case, so give --out and not --into."))
    if Path(like).resolve() == out.resolve():
        raise InputError(Problem("--out", "is the case given as --like. Choose another folder."))
    return Pattern(Path(like), section)


def _by_fate(counts: list[RowCount]) -> tuple[RowCount, ...]:
    fates = [count.fate for count in counts]
    return tuple(sorted(counts, key=lambda count: fates.index(count.fate)))


def _assumptions(
    file: str, defects: pd.DataFrame, counts: tuple[RowCount, ...], has_rules: bool
) -> Iterator[str]:
    if count := sum(row.count for row in counts if row.fate.startswith("not assessed")):
        yield agreeing(
            count,
            f"anomaly in {file} is not assessed, and its risk is in no figure.",
            f"anomalies in {file} are not assessed, and their risk is in no figure.",
        )
        if not has_rules:
            yield ANOMALIES_LEFT_OUT
    if count := (defects["repaired"] & defects["kind"].isin(MODELLED_KINDS)).sum():
        yield agreeing(
            count,
            "defect under a sleeve or wrap, or marked repaired, is taken to be no risk.",
            "defects under sleeves or wraps, or marked repaired, are taken to be no risk.",
        )
    if count := (defects["recoated"] & defects["kind"].isin(MODELLED_KINDS)).sum():
        where = "in recoated pipe or between repair markers"
        subject = agreeing(count, f"defect {where} is", f"defects {where} are")
        yield f"{subject} taken to have stopped growing."


def _to_source(
    listing: Listing,
    rows: "pd.Index[int]",
    rows_before: int,
    given: Mapping[str, Any],
    copies_zones: bool,
    problem: Problem,
) -> Problem:
    key, table = problem.column or "", listing.table
    if problem.file == "zones.csv" or problem.file.lower().endswith("sheet zones"):
        if copies_zones:
            cause = (
                f"has a zone that does not fit this listing: its {key} {problem.cause} Give the "
                "zones with --zone, by the new run's odometer."
            )
            return Problem("--like", cause)
        return Problem("--zone", problem.cause, column=problem.column)
    is_defect = problem.file == "defects.csv" or problem.file.lower().endswith("sheet defects")
    is_listed = key in table.headers and (is_defect or key not in given)
    if key in ("inspection_year", "plan.start_year") or (key in given and not is_listed):
        return option_problem(key, problem.cause)
    if is_defect and problem.row and problem.row - FIRST_ROW >= rows_before:
        return table.problem(rows[problem.row - FIRST_ROW - rows_before], key, problem.cause)
    if is_listed or key == "length_km" or (is_defect and not problem.row):
        header = table.headers.get("distance_m" if key == "length_km" else key, key)
        return Problem(table.source, problem.cause, column=header)
    return problem
