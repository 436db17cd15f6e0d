"""Which header is which column of a listing."""

import pytest

from planner.importers.listing.headers import find_columns
from planner.tables.mapping import TableMapping


@pytest.mark.parametrize(
    "decoy",
    [
        *("Dent depth [%]", "Depth [% OD]", "Depth of cover [m]", "Depth + tolerance [%]"),
        *("Depth (dent) [mm]", "Min depth [%]", "Глубина залегания, м", "Joint length [m]"),
        *("Effective length [mm]", "Длина трубы, м", "Distance to D/S weld [m]", "Width [mm]"),
        *("Coating thickness [mm]", "Length tolerance [mm]", "Burst pressure [bar]"),
        *("Repair required", "Recommended repair", "Anomalies per joint", "Pipe type"),
        *("OD Reduction [in]", "OD Reduction [%]", "ID restriction [mm]", "Min bore OD [mm]"),
        *("Seam clock position", "Расстояние до маркера, м", "Срок ремонта", "Weld type"),
    ],
)
def test_a_header_for_something_else_is_not_taken(decoy):
    headers = [decoy, "Distance [m]", "Depth [%]", "Length [mm]"]
    found = find_columns(headers, TableMapping(), "listing", [])
    kept_for_crew = {"Joint length [m]": "joint_length_m", "Длина трубы, м": "joint_length_m"}
    for_the_rules = {
        "Width [mm]": "width_mm",
        "Dent depth [%]": "dent_depth_pct",
        "Depth (dent) [mm]": "dent_depth_mm",
        "OD Reduction [%]": "dent_depth_pct",
        "OD Reduction [in]": "dent_depth_mm",
        "Seam clock position": "seam_orientation",
        "Pipe type": "seam",
    }
    if own := (kept_for_crew | for_the_rules).get(decoy):
        assert found.pop(own).index == 0
    assert {name: match.index for name, match in found.items()} == {
        "distance_m": 1,
        "depth_pct": 2,
        "length_mm": 3,
    }
