"""The `import` commands."""

from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING, Any

import click

import planner
from planner.cli.common import PATH, CommandsByJob, example, file_argument, mapping_option, warn

if TYPE_CHECKING:
    from planner.importers import Imported

_start_year_option = click.option(
    "--start-year", type=int, help="First year of the plan.  [default: next year]"
)
_out_option = click.option("--out", type=PATH, required=True, help="Folder for the new case.")
_overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace a case in the --out folder, keeping .bak copies."
)
_SYSTEMS = click.Choice(["metric", "us"])
_units_option = click.option(
    "--units", type=_SYSTEMS, default="metric", help="Units in which results are shown."
)
_ILI_EXAMPLE = (
    "planner import ili listing.xlsx --out my-line --inspection-year 2022 \\\n"
    "    --diameter-mm 609.6 --pressure-mpa 7.07 --grade X65 --install-year 1975"
)


@click.group("import", cls=CommandsByJob, epilog=example(_ILI_EXAMPLE))
def import_group() -> None:
    """Make a case from a listing, register, GIS export or GasLib file."""


@import_group.command(
    epilog=example(
        _ILI_EXAMPLE,
        "planner import ili next.xlsx --like my-line --out next --inspection-year 2029",
        "planner import ili listing.xlsx --into my-network --section KM-212 \\",
        "  --inspection-year 2022",
    )
)
@file_argument
@click.option("--out", type=PATH, help="Folder for a new case.")
@click.option("--inspection-year", type=int, required=True, help="Year of the inspection.")
@click.option("--diameter-mm", type=float, help="Outside diameter.")
@click.option("--diameter-in", type=float, help="The same, in inches.")
@click.option("--pressure-mpa", type=float, help="Operating pressure, gauge.")
@click.option("--pressure-psi", type=float, help="The same, in psi.")
@click.option("--grade", help="Steel, such as X65 or K60, where the listing gives none.")
@click.option("--install-year", type=int, help="Year the line was laid.")
@click.option("--wall-mm", type=float, help="Wall thickness, where the listing gives none.")
@click.option("--wall-in", type=float, help="The same, in inches.")
@click.option(
    "--units",
    type=_SYSTEMS,
    help="Units in which results are shown.  [default: us with --pressure-psi, else metric]",
)
@_start_year_option
@click.option("--sheet", help="The sheet to read, if several hold a listing.")
@click.option("--run", help="The run to read, if a column tells several apart.")
@mapping_option
@click.option(
    "--like", type=PATH, help="The case of another run, whose pipe and settings are to be taken."
)
@click.option("--into", type=PATH, help="A case to add the listing to, in place of --out.")
@click.option("--section", help="The section that was inspected. A new name adds a section.")
@click.option(
    "--earlier",
    type=click.Choice(["keep", "replace"]),
    help="What becomes of defects that the section already has.",
)
@click.option("--code", help="Repair rules that bind the plan: us-gas, us-liquid or your own file.")
@click.option("--discovery-date", help="When the rules' clocks started, such as 2022-09-30.")
@click.option(
    "--seam",
    help="For the rules: erw, lf_erw, hf_erw, flash, lap, saw or seamless.  [default: as listed]",
)
@click.option(
    "--zone",
    multiple=True,
    help="A stretch that differs, such as 3000-5000m:hca,class=3. Give it once for each zone.",
)
@_overwrite_option
def ili(**options: Any) -> None:
    """Make a case from an inspection listing, or add it to one.

    FILE is a workbook or CSV from any vendor. A new section needs its diameter, pressure, grade
    and year laid, unless --like gives them.
    """
    _show(planner.import_ili(**options))


@import_group.command(
    epilog=example(
        "planner import gaslib GasLib-40.net --scenario GasLib-40.scn \\",
        "  --out gaslib-40 --install-year 1980",
    )
)
@file_argument
@click.option("--scenario", type=PATH, required=True, help="The .scn file that gives the flows.")
@_out_option
@click.option("--install-year", type=int, required=True, help="Year that every pipe was laid.")
@_start_year_option
@_overwrite_option
def gaslib(**options: Any) -> None:
    """Make a case from a GasLib network. FILE is its .net file."""
    _show(planner.import_gaslib(**options))


def _map_options(split_tees: bool) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """The argument and options that `gis` and `geojson` share."""
    options = (
        file_argument,
        _out_option,
        click.option(
            "--diameter-mm", type=float, help="Outside diameter, where a line gives none."
        ),
        click.option("--install-year", type=int, help="Year laid, where a line gives none."),
        click.option("--snap-m", default=1.0, help="Ends this close are one node."),
        _start_year_option,
        mapping_option,
        _overwrite_option,
        click.option(
            "--layer", multiple=True, help="A layer to read. Give it once for each layer."
        ),
        click.option(
            "--crs", help="Coordinate system, such as EPSG:32632, to overrule the file's."
        ),
        click.option(
            "--split-tees/--no-split-tees",
            default=split_tees,
            help="Split a line where another ends on it.",
        ),
    )
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


@import_group.command(epilog=example("planner import gis mains.gpkg --out my-network"))
@_map_options(split_tees=True)
@click.option("--diameter-in", type=float, help="The same as --diameter-mm, in inches.")
@_units_option
def gis(**options: Any) -> None:
    """Make a case from a GIS export.

    FILE is a Shapefile, GeoPackage, file geodatabase, FlatGeobuf, KML or GeoJSON file, or a zip
    archive of one, in any coordinate system. Each line in service becomes a section and a link. A
    point at a line's end names that node, and may give its supply and demand.
    """
    _show(planner.import_gis(**options))


@import_group.command(
    epilog=example("planner import geojson pipes.geojson --out my-network --install-year 1985")
)
@_map_options(split_tees=False)
def geojson(**options: Any) -> None:
    """Like `gis`, but name the sections as release 1.0.0 did.

    No line is split at a tee unless you ask, and a property such as ASSETID is not taken as the id.
    """
    _show(planner.import_geojson(**options))


@import_group.command(
    epilog=example(
        "planner import register mains.csv --log breaks.csv --out my-mains --budget 5000000",
        "planner plan my-mains --out results",
        "planner import register mains.csv --log breaks.csv --into my-mains-2028",
    )
)
@click.argument("register", type=PATH)
@click.option("--out", type=PATH, help="Folder for a new case.")
@click.option("--into", type=PATH, help="A case to refit, in place of --out. Your edits are kept.")
@click.option("--log", type=PATH, help="The breaks, each with its pipe and date, to fit rates to.")
@click.option("--from-year", type=int, help="First year of the log.  [default: from its dates]")
@click.option("--to-year", type=int, help="Last year of the log.  [default: from its dates]")
@_start_year_option
@click.option(
    "--budget", type=float, help="Money for each year.  [default: 1% of the network's price]"
)
@click.option(
    "--product",
    type=click.Choice(["water", "hot_water", "gas", "oil"]),
    help="What the pipes carry.  [default: from their materials]",
)
@click.option(
    "--new-material", help="What replaces old pipe.  [default: the most laid in recent years]"
)
@click.option("--length-unit", help="Such as m or ft, if the register's header states none.")
@click.option("--diameter-unit", help="mm or in, if the register's header states none.")
@click.option("--units", type=_SYSTEMS, help="Units in which results are shown.  [default: metric]")
@mapping_option
@_overwrite_option
def register(**options: Any) -> None:
    """Make a case for renewal from a register and its log of breaks.

    REGISTER has a row for each pipe, with its id, length, diameter, year laid and material. The
    columns of both files are recognised by their usual headers. In a later year, `advance` the
    case, and then import the whole register and log --into it.
    """
    _show(planner.import_register(**options))


def _show(imported: "Imported") -> None:
    from planner.report.imports import show_import

    show_import(imported)
    warn(imported.warnings)
