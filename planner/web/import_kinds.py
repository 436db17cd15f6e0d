"""The kinds of file that the page imports, and the questions that each import asks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from planner.case.rule_set import BUILT_IN
from planner.case.table_specs import ERW, SEAMS
from planner.fitting.break_tables import REGISTER
from planner.importers.gis.properties import LINES
from planner.importers.listing.spec import LISTING
from planner.tables.columns import TableSpec
from planner.units import FOOT_M, INCH_MM, PSI_MPA, SYSTEMS


@dataclass(frozen=True)
class Field:
    """A question, whose `name` is a keyword of the import.

    `units` gives the size of each unit on offer. A field that is `rare` is shown on request.
    """

    name: str
    label: str
    kind: Literal["text", "year", "number", "file", "list"] = "text"
    hint: str = ""
    units: Mapping[str, float] = field(default_factory=dict)
    choices: tuple[str, ...] = ()
    rare: bool = False

    @property
    def option(self) -> str:
        """As the import's messages name it."""
        return "--" + self.name.replace("_", "-")


@dataclass(frozen=True)
class Kind:
    """`function` is in the Python API. `columns` are those of `spec` that are shown first."""

    label: str
    function: str
    spec: TableSpec
    columns: tuple[str, ...]
    fields: tuple[Field, ...]


_MM = {"mm": 1.0, "in": INCH_MM}
_START = Field("start_year", "First year of the plan", "year", "Blank: next year")
_UNITS = Field("units", "Units of the results", hint="Blank: metric", choices=SYSTEMS)
_WHERE_NONE = "Where the file gives none"

# fmt: off
KINDS = {
    "listing": Kind("An inspection listing", "import_ili", LISTING, (
        "distance_m", "feature", "depth_pct", "depth_mm", "length_mm", "wall_mm", "joint",
    ), (
        Field("inspection_year", "Year of the inspection", "year"),
        Field("diameter_mm", "Outside diameter", "number", units=_MM),
        Field("pressure_mpa", "Operating pressure", "number", "Gauge",
              {"MPa": 1.0, "bar": 0.1, "psi": PSI_MPA}),
        Field("grade", "Steel grade", hint="Such as X65 or K60"),
        Field("install_year", "Year laid", "year"),
        _START,
        _UNITS,
        Field("code", "Repair rules", hint="Blank: usual limits of depth and pressure",
              choices=tuple(BUILT_IN)),
        Field("discovery_date", "Date of discovery", hint="For the rules, such as 2022-09-30",
              rare=True),
        Field("seam", "Seam", hint="For the rules. Blank: as listed", choices=(ERW, *SEAMS),
              rare=True),
        Field("zone", "Zones", "list", "Such as 3000-5000m:hca,class=3, with ; between", rare=True),
        Field("wall_mm", "Wall thickness", "number", _WHERE_NONE, _MM, rare=True),
        Field("sheet", "Sheet", hint="If several hold a listing", rare=True),
        Field("run", "Run", hint="If a column tells several apart", rare=True),
    )),
    "register": Kind("A pipe register", "import_register", REGISTER, (
        "id", "length_km", "install_year", "group", "diameter_mm",
    ), (
        Field("log", "Log of breaks", "file", "Drop it with the register"),
        Field("product", "Product", hint="Blank: from the materials",
              choices=("water", "hot_water", "gas", "oil")),
        Field("length_unit", "Unit of length", hint="If its header states none",
              choices=("m", "km", "ft", "mi")),
        Field("diameter_unit", "Unit of diameter", hint="If its header states none",
              choices=("mm", "in")),
        Field("budget", "Budget for each year", "number", "Blank: 1% of the network's price"),
        _START,
        _UNITS,
        Field("from_year", "First year of the log", "year", "Blank: from its dates", rare=True),
        Field("to_year", "Last year of the log", "year", "Blank: from its dates", rare=True),
        Field("new_material", "Material of new pipe", hint="Blank: the most laid lately",
              rare=True),
    )),
    "gis": Kind("A GIS layer", "import_gis", LINES, (
        "id", "diameter_mm", "install_year", "wall_mm", "pressure_mpa", "material", "status",
    ), (
        Field("diameter_mm", "Outside diameter", "number", _WHERE_NONE, _MM),
        Field("install_year", "Year laid", "year", _WHERE_NONE),
        _START,
        _UNITS,
        Field("layer", "Layers", "list", "Names, with ; between", rare=True),
        Field("crs", "Coordinate system", hint="Such as EPSG:32632", rare=True),
        Field("snap_m", "Ends this close are one node", "number", "Blank: 1 m",
              {"m": 1.0, "ft": FOOT_M}, rare=True),
    )),
}
# fmt: on
