"""The columns that a listing may have, under the names that a mapping file uses."""

from planner.tables.columns import Column, TableSpec

# fmt: off
LISTING = TableSpec("listing", "An in-line inspection listing: one row for each feature.", (
    Column("distance_m", "number", "Distance along the line", "m", required=True),
    Column("feature", "text", "What the row is"),
    Column("identification", "text", "A closer description of it"),
    Column("comment", "text", "Remarks", descriptive=True),
    Column("id", "text", "The vendor's name for the feature"),
    Column("joint", "text", "Number of the joint, or of its upstream weld"),
    Column("from_weld_m", "number", "Distance from the upstream weld", "m"),
    Column("depth_pct", "number", "Depth as a share of the wall", "%", least=0, most=100),
    Column("depth_mm", "number", "Depth", "mm", least=0),
    Column("remaining_wall_mm", "number", "Wall left under the defect", "mm", least=0),
    Column("length_mm", "number", "Axial length", "mm", least=0),
    Column("width_mm", "number", "Width round the pipe", "mm", least=0, descriptive=True),
    Column("joint_length_m", "number", "Length of the joint", "m", least=0, descriptive=True),
    Column("wall_mm", "number", "Wall thickness", "mm", least=0),
    Column("grade", "text", "Steel grade"),
    Column("yield_mpa", "number", "Specified minimum yield strength", "MPa", least=0),
    Column("tensile_mpa", "number", "Specified minimum tensile strength", "MPa", least=0),
    Column("depth_tolerance_pct", "number", "Depth tolerance as a share of the wall", "%", least=0),
    Column("depth_tolerance_mm", "number", "Depth tolerance", "mm", least=0),
    Column("depth_growth_mm_per_year", "number", "Measured growth in depth", "mm/year"),
    Column("surface", "text", "Internal or external"),
    Column("orientation", "text", "The place round the pipe, by the clock or in degrees"),
    Column("seam_orientation", "text", "The place of the joint's seam round the pipe",
           descriptive=True),
    Column("seam", "text", "How the joint's seam was welded", descriptive=True),
    Column("dent_depth_pct", "number", "A dent's depth as a share of the diameter", "%", least=0,
           most=100, descriptive=True),
    Column("dent_depth_mm", "number", "A dent's depth", "mm", least=0, descriptive=True),
    Column("burst_mpa", "number", "Burst pressure by the effective-area method", "MPa", above=0,
           most=150, descriptive=True),
    Column("cluster", "text", "The cluster that the row belongs to"),
    Column("cluster_key", "text", "The name by which members refer to this row, if not its id"),
    Column("repaired", "text", "Whether, or how, the defect has been repaired"),
    Column("run", "text", "The inspection that the row comes from"),
    Column("line", "text", "The pipeline that the row belongs to"),
    Column("diameter_mm", "number", "Outside diameter, to check yours against", "mm"),
    Column("pressure_mpa", "number", "Operating pressure, to check yours against", "MPa"),
), key=None)

REPAIRS = TableSpec("repairs", "A sheet of repairs beside a listing, on the same odometer.", (
    Column("distance_m", "number", "Where the repair, or its start or end, is", "m", required=True),
    Column("end_m", "number", "Where the repair ends", "m"),
    Column("length_mm", "number", "Length of the repair", "mm", least=0),
    Column("feature", "text", "The kind of repair"),
    Column("comment", "text", "Remarks", descriptive=True),
    Column("joint", "text", "Number of the joint, to check the distance against"),
    Column("repaired", "text", "Whether the repair has been made"),
), key=None)
# fmt: on

DEPTHS = ("depth_pct", "depth_mm", "remaining_wall_mm")
"""In order of preference: magnetic tools measure a share, and vendors round the length."""

NEEDS = (("distance_m",), DEPTHS, ("length_mm",))
"""A listing has at least one column of each group."""

ONLY_CHECKED = ("diameter_mm", "pressure_mpa")
"""These are only compared with the user's figures."""
