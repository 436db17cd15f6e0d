"""Invented anomalies on an invented line, sized so that they meet a rule's threshold."""

import math

from planner.risk.code.tables import condition_table
from tests.builders import model_of

DIAMETER_MM, WALL_MM, YIELD_MPA, TENSILE_MPA = 600.0, 10.0, 400.0, 520.0
PIPE = {
    "type": "protected",
    "length_km": 1.0,
    "diameter_mm": DIAMETER_MM,
    "wall_mm": WALL_MM,
    "yield_mpa": YIELD_MPA,
    "tensile_mpa": TENSILE_MPA,
    "install_year": 1975,
    "pressure_mpa": 7.0,
    "discovery_date": "2027-03-01",
}
ANOMALY = {
    "site": "J1",
    "kind": "metal_loss",
    "distance_m": 10.0,
    "depth_mm": 1.0,
    "length_mm": 10.0,
    "inspection_year": 2026,
    "depth_tolerance_pct": 0,
    "depth_growth_mm_per_year": 0,
}
_OF_SECTION = (*PIPE, "hca", "location_class", "seam", "product", "charpy_j")
_OF_SECTION += ("held_pressure_mpa", "held_date")


def burst_mpa(depth_mm, length_mm):
    """Modified B31G, written out from the standard."""
    z, lost = length_mm**2 / (DIAMETER_MM * WALL_MM), 0.85 * depth_mm / WALL_MM
    folias = math.sqrt(1 + 0.6275 * z - 0.003375 * z**2) if z <= 50 else 0.032 * z + 3.3
    return 2 * WALL_MM * (YIELD_MPA + 69) / DIAMETER_MM * (1 - lost) / (1 - lost / folias)


def line_of(folder, anomalies, code="us-gas", settings=None, **tables):
    """A model with a section S0, S1... for each anomaly D0, D1... Each may set section columns."""
    sections, defects = [], []
    for number, anomaly in enumerate(anomalies):
        of_section = {key: value for key, value in anomaly.items() if key in _OF_SECTION}
        own = {key: value for key, value in anomaly.items() if key not in _OF_SECTION}
        sections.append({"id": f"S{number}"} | PIPE | of_section)
        defects.append({"id": f"D{number}", "section": f"S{number}"} | ANOMALY | own)
    settings = dict(settings or {})
    settings["limits"] = settings.get("limits", {}) | {"code": code}
    return model_of(folder, settings, sections=sections, defects=defects, **tables)


def section_of(folder, anomalies, settings=None, section=None, **tables):
    """A model with the anomalies D0, D1... all in the section S."""
    defects = [{"id": f"D{n}", "section": "S"} | ANOMALY | own for n, own in enumerate(anomalies)]
    sections = [{"id": "S"} | PIPE | (section or {})]
    settings = {"limits": {"code": "us-gas"}} if settings is None else settings
    return model_of(folder, settings, sections=sections, defects=defects, **tables)


def conditions_of(model):
    """The rows of conditions.csv, by defect."""
    return condition_table(model.code).set_index("defect").to_dict("index")
