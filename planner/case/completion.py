"""Filling blank cells from types, grades and defaults, and checking that nothing is missing."""

from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from pipeline_models.arrays import Bools
from planner.case import plausibility
from planner.case.catalogue import TYPES
from planner.case.defaults import Default, defaults
from planner.case.grades import KNOWN_GRADES, grade_strengths
from planner.case.settings import Settings
from planner.case.table_specs import MODELLED_KINDS
from planner.errors import Findings, suggestion
from planner.tables.columns import Table
from planner.tables.row_faults import flag

CONSEQUENCE_PARAMETERS = ("product", "location_class", "rupture_share")
_MEMBERS = ("coating", "cp", "channel", "ballast", "casing")
_HIGHEST_TEST = 2
_BLANK = "is blank, but a value is needed."
_STRENGTHS = ("yield_mpa", "tensile_mpa")


def complete_sections(
    table: Table, settings: Settings, findings: Findings
) -> tuple[Table, tuple[Default, ...]]:
    """The sections with every parameter filled in, and the defaults that this took."""
    frame = table.frame.copy()
    table = replace(table, frame=frame)
    bases = {name: name for name in TYPES}
    bases |= {name: values.get("base", name) for name, values in settings.types.items()}
    lowered = frame["type"].str.lower()
    frame["type"] = lowered.where(lowered.isin(TYPES) & ~frame["type"].isin(bases), frame["type"])
    frame["base"] = frame["type"].map(bases).fillna("")
    flag(
        table,
        findings,
        (frame["base"] == "") & (frame["type"] != ""),
        "type",
        lambda row: (
            f"{row['type']} is not a section type."
            + (suggestion(row["type"], bases) or f" They are {', '.join(bases)}.")
        ),
    )
    # Blanks are filled from the row's grade first, then from its type, then from the base type.
    _apply_grades(table, findings)
    for column in ("type", "base"):
        for name, values in settings.types.items():
            rows = (frame[column] == name).to_numpy()
            for key in values.keys() - {"base"}:
                _fill(frame, rows, key, values[key])
        _apply_grades(table, findings)
    plausibility.check_sections(table, findings)
    _check_combinations(table, settings, findings)

    used: dict[str, Default] = {}
    for base in frame["base"][frame["base"] != ""].unique():
        rows = (frame["base"] == base).to_numpy()
        threats = TYPES[base].threats
        known = defaults("parameters") | defaults(f"types.{base}")
        for key in (*CONSEQUENCE_PARAMETERS, *(p for threat in threats for p in threat.parameters)):
            if _fill(frame, rows, key, known[key].value):
                used[known[key].name] = known[key]
        for key in dict.fromkeys(key for threat in threats for key in threat.needs):
            cause = f"is blank, but a {base} section needs it{_or_grade(key)}."
            flag(table, findings, rows & frame[key].isna(), key, cause)
    weak = (frame["base"] == "weak_soil") & (frame["strength_limit"] == "tensile")
    cause = "is blank, but a weak_soil section needs it, or a grade."
    flag(table, findings, weak & frame["tensile_mpa"].isna(), "tensile_mpa", cause)
    return table, tuple(used.values())


def complete_defects(
    table: Table, sections: Table, settings: Settings, findings: Findings
) -> Table:
    """The defects with their sections' steel where they state none, and a name for each site."""
    is_placed = table.frame["section_index"] >= 0
    frame = (table.frame if is_placed.all() else table.frame[is_placed]).copy(deep=False)
    table = replace(table, frame=frame)
    index = frame["section_index"].to_numpy()

    def require(defects: Any, key: str, what: str) -> None:
        rows = np.isin(np.arange(len(sections.frame)), index[np.asarray(defects)])
        cause = f"is blank, but the section's {what} need it{_or_grade(key)}."
        flag(sections, findings, rows & sections.frame[key].isna(), key, cause)

    is_modelled = frame["kind"].isin(MODELLED_KINDS)
    for key in ("depth_mm", "length_mm"):
        flag(table, findings, is_modelled & frame[key].isna(), key, _BLANK)
    for key in ("wall_mm", *_STRENGTHS):
        frame[key] = np.where(frame[key].isna(), sections.frame[key].to_numpy()[index], frame[key])
    require(np.ones(len(frame), dtype=bool), "pressure_mpa", "defects")
    require(frame["wall_mm"].isna(), "wall_mm", "defects")
    require(frame["yield_mpa"].isna(), "yield_mpa", "defects")
    no_tensile = frame["tensile_mpa"].isna()
    require(no_tensile & (frame["kind"] == "crack"), "tensile_mpa", "cracks")
    require(no_tensile & (settings.defects.method == "dnv"), "tensile_mpa", "DNV burst pressures")
    if settings.limits.code:
        as_crack = ~frame["kind"].isin(["metal_loss", "dent"]) & frame["depth_mm"].notna()
        as_crack |= frame["on_weld"].isin(["seam", "both"])
        require(no_tensile & as_crack, "tensile_mpa", "crack-like and seam anomalies")
        _check_held_pressure(sections, settings.plan.start_year, findings)
    plausibility.check_defects(table, findings)
    _check_dates(frame, sections, findings)

    year, start = frame["inspection_year"], settings.plan.start_year
    flag(table, findings, year > start, "inspection_year", f"is after start_year ({start}).")
    laid = sections.frame["install_year"].to_numpy()[index]
    flag(table, findings, year < laid, "inspection_year", "is before the section's install_year.")
    rate_unknown = (
        frame["depth_growth_mm_per_year"].isna() & ~frame["recoated"] & ~frame["repaired"]
    ) & is_modelled
    if settings.defects.depth_growth_mm_per_year is None:
        cause = "is the install_year, so depth over age gives no growth. State the growth rate."
        flag(table, findings, rate_unknown & (year == laid), "inspection_year", cause)

    # Joint numbers repeat from one line to the next; such a site is named with its section.
    site = pd.factorize(frame["site"])[0]
    first_section = np.zeros(len(frame), dtype=index.dtype)
    first_section[site] = index
    shared = np.isin(site, site[first_section[site] != index])
    frame["site_name"] = frame["site"]
    if shared.any():
        frame["site_name"] = frame["site"].where(~shared, frame["section"] + "/" + frame["site"])
    return table


def _check_dates(defects: pd.DataFrame, sections: Table, findings: Findings) -> None:
    """The dates that the rules use, which belong to a section's latest run."""
    frame = sections.frame
    for key in ("discovery_date", "held_date"):
        if frame[key].notna().any():
            latest = defects.groupby("section_index")["inspection_year"].max()
            run_year = latest.reindex(range(len(frame))).to_numpy()
            cause = "is before the inspection_year of the section's latest run."
            flag(sections, findings, frame[key] < run_year, key, cause)


def _check_held_pressure(sections: Table, start: int, findings: Findings) -> None:
    frame = sections.frame
    has_pressure, has_date = (frame[key].notna() for key in ("held_pressure_mpa", "held_date"))
    if has_pressure.any() or has_date.any():
        for key, is_wrong, cause in (
            ("held_date", has_pressure & ~has_date, "is blank, but the held pressure needs one."),
            ("held_pressure_mpa", has_date & ~has_pressure, "is blank, but held_date is given."),
            ("held_date", frame["held_date"] >= start + 1, f"is after start_year ({start})."),
            (
                "held_pressure_mpa",
                frame["held_pressure_mpa"] > _HIGHEST_TEST * frame["pressure_mpa"],
                "is more than twice the operating pressure. Is it in another unit?",
            ),
        ):
            flag(sections, findings, is_wrong, key, cause)


def _or_grade(key: str) -> str:
    return ", or a grade" if key in _STRENGTHS else ""


def _fill(frame: pd.DataFrame, rows: Bools, key: str, value: Any) -> bool:
    """Put `value` into the blank cells of `rows`; say whether there were any."""
    column = frame[key]
    blank = rows & ((column == "") if isinstance(value, str) else column.isna()).to_numpy()
    if blank.any() and column.dtype == float:
        frame[key] = np.where(blank, value, column.to_numpy())
    elif blank.any():
        frame[key] = column.mask(blank, value)
    return bool(blank.any())


def _apply_grades(table: Table, findings: Findings) -> None:
    frame = table.frame
    for grade in frame["grade"][frame["grade"] != ""].unique():
        rows = (frame["grade"] == grade).to_numpy()
        if strengths := grade_strengths(grade):
            for key, strength_mpa in zip(_STRENGTHS, strengths, strict=True):
                _fill(frame, rows, key, strength_mpa)
        else:
            hint = suggestion(grade, KNOWN_GRADES) or " Give yield_mpa and tensile_mpa instead."
            unknown = rows & frame["yield_mpa"].isna()
            flag(table, findings, unknown, "grade", f"{grade} is not a known grade.{hint}")


def _check_combinations(table: Table, settings: Settings, findings: Findings) -> None:
    frame, start = table.frame, settings.plan.start_year
    check = partial(flag, table, findings)
    built = ~frame["candidate"]
    check(built & frame["install_year"].isna(), "install_year", "is blank.")
    check(
        built & (frame["install_year"] > start), "install_year", f"is after start_year ({start})."
    )
    for member in _MEMBERS:
        renewed, surveyed, found = (
            f"{member}_{end}" for end in ("year", "survey_year", "condition")
        )
        has_no_year = frame[renewed].isna().all() and frame[surveyed].isna().all()
        if has_no_year and (frame[found] == "").all():
            continue
        lacking = frame["base"].isin([name for name, kind in TYPES.items() if member in kind.lacks])
        for key in (renewed, surveyed):
            check(lacking & frame[key].notna(), key, f"is given, but this type has no {member}.")
            check(frame[key] > start, key, f"is after start_year ({start}).")
            check(frame[key] < frame["install_year"], key, "is before install_year.")
        is_surveyed, has_result = frame[surveyed].notna(), frame[found] != ""
        check(is_surveyed & ~has_result, found, f"is blank, but {surveyed} is given.")
        check(has_result & ~is_surveyed, surveyed, f"is blank, but {found} is given.")
    for key, other in permutations(("ageing_shape", "ageing_scale_years")):
        check(frame[key].isna() & frame[other].notna(), key, f"is blank, but {other} is given.")
    no_rate = frame["base_rate_per_km_year"].isna() & frame["ageing_shape"].isna()
    cause = "is blank, and there is no ageing. An empirical section needs a rate, even if 0."
    check((frame["base"] == "empirical") & no_rate, "base_rate_per_km_year", cause)
    twice = (frame["size_factor"] < 1) & (frame["volume_ratio"] > 1)
    check(twice, "volume_ratio", "would count the size effect twice, with size_factor.")
    unknown = ~frame["stress_table"].isin(["", *settings.stress_tables])
    check(unknown, "stress_table", "names no [stress_tables.NAME] in the settings.")
    known = defaults("parameters")
    ballast, water, factor = (
        frame[key].fillna(known[key].value)
        for key in ("ballast_density_kg_m3", "water_density_kg_m3", "ballast_safety_factor")
    )
    check(ballast <= factor * water, "ballast_density_kg_m3", "is too light to hold a pipe down.")
