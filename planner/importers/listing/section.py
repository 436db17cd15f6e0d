"""The section that was inspected, from the options, the case and the listing."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from planner.case.case import Case
from planner.case.grades import KNOWN_GRADES, grade_strengths
from planner.errors import InputError, suggestion
from planner.importers.listing.joints import JOINT_M
from planner.importers.listing.reading import Listing
from planner.importers.writing import option_problem
from planner.units import INCH_MM, Units

_NEEDED = ("diameter_mm", "pressure_mpa", "grade", "install_year")
_AGREE = 0.02
_MOST_INCHES = 60


def section_in(case: Case | None, section: str) -> dict[str, Any]:
    """What the case already says of the section; nothing for a new one."""
    if case is None or not (row := case.sections["id"] == section).any():
        return {}
    values = case.sections.loc[row, ["id", *_NEEDED, "wall_mm", "yield_mpa"]].iloc[0].dropna()
    return {str(key): value for key, value in values.items() if value != ""}


def seam_in(case: Case | None, section: str) -> str:
    """The seam that the case states for the section, or ""."""
    return "" if case is None else "".join(case.sections["seam"][case.sections["id"] == section])


def agreed_pipe(given: Mapping[str, Any], existing: Mapping[str, Any]) -> dict[str, Any]:
    """The section's figures, from the case and the options, which must not contradict it."""
    pipe, problems = {**given, **existing}, []
    strengths = grade_strengths(given["grade"]) if "grade" in given else None
    for key, value in given.items():
        if key == "grade" and strengths is None:
            cause = f"{value} is not a known grade.{suggestion(value, KNOWN_GRADES)}"
        elif key != "grade" and not 0 < value < math.inf:
            cause = f"must be a number above 0, not {value}."
        elif key == "diameter_mm" and value <= _MOST_INCHES:
            cause = (
                f"{value:g} mm is too small for a tool. Is it in inches ({value * INCH_MM:g} mm)?"
            )
        else:
            name, number = key, value
            if strengths and key == "grade":
                name, number = "yield_mpa", strengths[0]
            known = existing.get(name, number)
            if math.isclose(number, known, rel_tol=0 if key == "install_year" else 0.005):
                continue
            cause = f"is {value}, but {existing['id']} has {name} {known:g}. Leave the option out."
        problems.append(option_problem(key, cause))
    where = "this is a new section"
    if existing:
        where = f"the case does not give it for {existing['id']}"
    for key in _NEEDED:
        if key not in pipe and not (key == "grade" and "yield_mpa" in pipe):
            problems.append(option_problem(key, f"is needed: {where}."))
    if problems:
        raise InputError(*problems)
    return ({"yield_mpa": strengths[0]} if strengths else {}) | pipe


def disagreements(
    listing: Listing, defects: pd.DataFrame, pipe: Mapping[str, Any], units: Units
) -> list[str]:
    """Warnings where the listing's figures differ from the user's."""
    rows, warnings = listing.table.frame, []
    for key, listed, outcome in (
        ("diameter_mm", rows["diameter_mm"], "Yours is used."),
        ("pressure_mpa", rows["pressure_mpa"], "Yours is used."),
        ("yield_mpa", defects["yield_mpa"], "Each defect keeps the listing's."),
    ):
        if listed.notna().any() and abs(listed.median() / pipe[key] - 1) > _AGREE:
            name, (usual, own) = units.setting(key, [listed.median(), pipe[key]])
            warnings.append(
                f"{listing.table.source}: {name} is mostly {float(f'{usual:.4g}'):g} in the "
                f"listing, but you gave {own:g}. {outcome}"
            )
    if defects.empty:
        warnings.append(f"{listing.table.source} lists no metal loss or crack with a depth.")
    return warnings


def new_section(
    row: Mapping[str, Any],
    listing: Listing,
    defects: pd.DataFrame,
    assumptions: list[str],
    units: Units,
) -> dict[str, Any]:
    """The row of sections.csv for a line that is known only from its listing."""
    distance_m = listing.table.frame["distance_m"]
    length_km = round(max(JOINT_M, distance_m.max() - distance_m.min()) / 1000, 6)
    assumptions.append(
        f"As imported, the line is one section of type protected (buried, coated, with cathodic "
        f"protection), {units.value(length_km, 'km'):.4g} {units.name('km')} from the listing's "
        "first row to its last, at one pressure throughout."
    )
    section = {"id": row["id"], "type": "protected", "length_km": length_km, **row}
    if "wall_mm" not in row and len(defects):
        section["wall_mm"] = defects["wall_mm"].mode().iloc[0]
    return section
