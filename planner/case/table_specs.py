"""The tables of case format 1, column by column."""

from planner.tables.columns import Column, TableSpec

MODELLED_KINDS = ("metal_loss", "crack")
KINDS = (*MODELLED_KINDS, "dent", "gouge", "weld_anomaly")
"""The kinds of anomaly. A rule set assesses them all, but only the first have a probability."""
SEAMS = ("lf_erw", "hf_erw", "flash", "lap", "saw", "seamless")
ERW = "erw"
"""A section's seam may also be this, which stands for either frequency."""


def _rate(name: str, meaning: str, *other_meanings: str) -> Column:
    return Column(
        name, "number", meaning, "per km-year", least=0, most=1000, other_meanings=other_meanings
    )


def _yearly(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, "per year", least=0, most=100)


def _member(name: str, noun: str) -> tuple[Column, ...]:
    """The columns that describe one protective member, such as the coating."""
    return (
        _yearly(f"{name}_failure_rate_per_year", f"How often the {noun} fails"),
        Column(f"{name}_year", "year", f"When the {noun} was last renewed; blank: install_year"),
        Column(f"{name}_survey_year", "year", f"When the {noun} was last surveyed"),
        Column(f"{name}_condition", "text", "What that survey found", choices=("sound", "failed")),
    )


def _aftereffect(threat: str, block: str) -> tuple[Column, ...]:
    return (
        _rate(f"{threat}_protected_per_km_year", f"Failures by {threat} while {block} works"),
        _rate(f"{threat}_exposed_per_km_year", f"Failures by {threat} without {block}"),
    )


# fmt: off
_STEEL = (
    Column("wall_mm", "number", "Wall thickness", "mm", above=0,
           aliases=("wall thickness", "wt", "толщина стенки", "товщина стінки")),
    Column("yield_mpa", "number", "Specified minimum yield strength", "MPa", above=0),
    Column("tensile_mpa", "number", "Specified minimum tensile strength", "MPa", above=0),
)

PARAMETERS = (
    *_STEEL,
    Column("grade", "text", "API 5L or GOST strength grade, such as X65 or K60",
           aliases=("steel grade", "марка стали", "марка сталі")),
    Column("pressure_mpa", "number", "Operating pressure, gauge", "MPa", above=0,
           aliases=("maop", "operating pressure", "давление", "рабочее давление", "тиск")),
    Column("charpy_j", "number", "Full-size Charpy energy, for cracks", "J", above=0),
    Column("product", "text", "What the line carries",
           choices=("gas", "oil", "hot_water", "water")),
    Column("location_class", "integer", "1 (rural) to 4 (city centre)", least=1, most=4),
    Column("people_per_km2", "number", "People near the line; blank: by location class", least=0),
    Column("failure_cost", "number", "The whole direct cost of one failure; blank: the "
           "consequence model", "money", least=0, aliases=("rupture cost",)),
    Column("leak_cost", "number", "The direct cost of a leak at a listed defect; blank: the "
           "consequence model, at most failure_cost", "money", least=0),
    Column("outage_days", "number", "Days out of service after a failure; blank: by leak and "
           "rupture", "days", least=0, most=365),
    Column("rupture_share", "number", "Share of ruptures among failures away from listed defects",
           least=0, most=1),
    Column("max_failures_per_km_year", "number", "Cap on this section's failures in each plan year",
           "per km-year", above=0),
    _rate("excavation_per_km_year", "Background failures by excavation"),
    _rate("material_per_km_year", "Background failures of material and welds", "material"),
    *_aftereffect("corrosion", "its protection"),
    *_member("coating", "coating"),
    *_member("cp", "cathodic protection"),
    *_member("channel", "channel"),
    *_aftereffect("flotation", "ballast"),
    *_member("ballast", "ballast"),
    Column("ballast_density_kg_m3", "number", "Density of the ballast", "kg/m3", above=0),
    Column("water_density_kg_m3", "number", "Density of the water or slurry", "kg/m3", above=0),
    Column("ballast_safety_factor", "number", "Factor on uplift", least=1, most=2),
    *_aftereffect("traffic", "a casing"),
    *_member("casing", "casing"),
    Column("spans", "integer", "Number of spans in the section", least=1),
    _yearly("span_normal_failures_per_year", "Failure rate of a span in its normal state"),
    _yearly("span_deflected_failures_per_year", "Failure rate of a deflected span"),
    _yearly("span_deflection_rate_per_year", "How often a normal span deflects"),
    _yearly("span_return_rate_per_year", "How often a deflected span returns to normal"),
    _rate("settlements_per_km_year", "How often the soil settles dangerously"),
    Column("settlement_length_m", "number", "Length of pipe that settles", "m", least=10,
           most=1000),
    Column("final_sag_m", "number", "Sag once the soil has fully settled", "m", least=0, most=10),
    Column("consolidation_years", "number", "Time constant of consolidation", "years", above=0),
    Column("sag_m_per_year", "number", "Constant rate of sag in liquid soil; given, it stands in "
           "for consolidation", "m/year", least=0, most=2),
    Column("temperature_rise_k", "number", "Rise in temperature since laying", least=-100,
           most=200),
    Column("soil_bedding_n_cm3", "number", "Foundation modulus k0", above=0),
    Column("soil_shear_n_cm3", "number", "Axial soil resistance K_U", above=0),
    Column("stress_table", "text", "A [stress_tables.NAME] to use instead of the beam model"),
    Column("strength_limit", "text", "The strength that stress is compared with",
           choices=("tensile", "yield")),
    Column("strength_variation", "number", "Coefficient of variation of strength", above=0, most=1),
    Column("stress_variation", "number", "Coefficient of variation of stress", least=0, most=1),
    Column("size_factor", "number", "Size effect as a factor on strength", above=0, most=1),
    Column("volume_ratio", "number", "Size effect as pipe volume over specimen volume", least=1),
    _rate("base_rate_per_km_year", "Failures that do not depend on age"),
    Column("ageing_shape", "number", "Shape of the ageing law; blank: no ageing", above=0, most=20),
    Column("ageing_scale_years", "number", "Age by which ageing has caused one failure per km",
           "years", above=0),
    Column("rate_factor", "number", "Factor on an empirical section's failures, from its own "
           "record", least=0),
    Column("new_rate_factor", "number", "The same for the pipe that replaces or loops it, if of a "
           "better make; blank: 1", least=0),
    Column("new_type", "text", "The type of the pipe that replaces or loops it; blank: the same"),
    Column("roughness_mm", "number", "Hydraulics: roughness of the bore; blank: from [network]",
           "mm", above=0, most=50),
    Column("friction_factor", "number", "Hydraulics: Darcy's factor, used instead of the roughness",
           above=0, most=1),
)
"""Section columns that a [types.NAME] table may also set."""

SECTIONS = TableSpec("sections", "The pipe register: one row for each section.", (
    Column("id", "text", "Name of the section", required=True,
           aliases=("section id", "pipe id", "name", "участок", "ділянка")),
    Column("type", "text", "Section type, built in or from [types]", required=True),
    Column("length_km", "number", "Length", "km", required=True, above=0,
           aliases=("длина", "протяженность", "довжина")),
    Column("diameter_mm", "number", "Outside diameter", "mm", required=True, above=0,
           aliases=("outside diameter", "od", "diam", "диаметр", "діаметр")),
    Column("install_year", "year", "Year laid; blank only on a candidate link",
           aliases=("year laid", "year built", "install date", "installation date",
                    "год ввода", "рік введення")),
    Column("link", "text", "The link that the section lies in"),
    Column("region", "text", "Region, for regional budgets"),
    Column("line", "text", "The pipe that one inspection tool runs through; blank: the section "
           "alone. A crew is mobilised once for all digs on a line in a year"),
    *PARAMETERS,
    Column("hca", "answer", "For the rules: it lies in a high-consequence area"),
    Column("discovery_date", "date", "For the rules: when the latest run's conditions were "
           "discovered; blank: the rule set's discovery_days after 1 January of inspection_year"),
    Column("seam", "text", "For the rules: how the seam was welded; `erw` is of unknown frequency; "
           "blank: the worst", choices=(ERW, *SEAMS)),
    Column("held_pressure_mpa", "number", "For the rules: a pressure that all of it has held since "
           "the latest run, such as its recent operating pressure", "MPa", above=0, most=50),
    Column("held_date", "date", "For the rules: when it last held that pressure"),
    Column("past_failures", "integer", "Failures on record; only `compare` uses them, for the rule "
           "`most_breaks_first`", least=0, descriptive=True),
))

DEFECTS = TableSpec("defects", "Defects found by inspection.", (
    Column("id", "text", "Name of the defect", required=True),
    Column("section", "text", "The section that it lies in", required=True),
    Column("site", "text", "The pipe joint; one dig repairs a whole site", required=True),
    Column("kind", "text", "Kind of defect", required=True, choices=KINDS),
    Column("distance_m", "number", "Distance along the section or the line", "m", required=True),
    Column("depth_mm", "number", "Depth as inspected; only a dent, gouge or weld anomaly may lack "
           "it", "mm", required=True, may_be_blank=True, least=0),
    Column("length_mm", "number", "Axial length as inspected; the same kinds may lack it",
           "mm", required=True, may_be_blank=True, least=0),
    Column("inspection_year", "year", "Year of the inspection", required=True),
    *_STEEL,
    Column("depth_tolerance_pct", "number", "Sizing tolerance as a share of wall; blank: from "
           "[defects]", "%", least=0, most=50),
    Column("depth_growth_mm_per_year", "number", "Measured growth; blank: from [defects]",
           "mm/year", least=0, most=20),
    Column("length_growth_mm_per_year", "number", "Growth in length; blank: none", "mm/year",
           least=0),
    Column("repaired", "flag", "Already under a sleeve or wrap, so it carries no risk"),
    Column("recoated", "flag", "Dug and recoated, so no longer growing"),
    Column("from_weld_m", "number", "For the crew: distance from the upstream weld", "m"),
    Column("orientation", "text", "For the crew: its place round the pipe, such as 06:30"),
    Column("surface", "text", "Internal or external; some repair methods need `external`"),
    Column("width_mm", "number", "Width round the pipe as inspected", "mm", least=0,
           descriptive=True),
    Column("comment", "text", "The vendor's remarks", descriptive=True),
    Column("on_weld", "text", "For the rules: the weld that it touches; a girth weld is also found "
           "by place", choices=("girth", "seam", "both")),
    Column("with_metal_loss", "flag", "For the rules: a dent has metal loss, a crack or a stress "
           "riser; listed ones are also found by place"),
    Column("strain_checked", "flag", "For the rules: a dent has passed a strain analysis"),
    Column("seam_checked", "flag", "For the rules: metal loss on a seam has been shown not to "
           "attack it preferentially"),
    Column("at_crossing", "flag", "For the rules: it lies where another pipeline crosses"),
    Column("burst_mpa", "number", "The vendor's effective-area burst pressure, at the depth as "
           "read", "MPa", above=0),
))

ZONES = TableSpec("zones", "Stretches that differ from the rest of their section. A blank leaves "
                  "the section's value.", (
    Column("section", "text", "The section", required=True),
    Column("from_m", "number", "Start of the zone, as distance_m in defects.csv", "m",
           required=True),
    Column("to_m", "number", "End of the zone", "m", required=True),
    Column("location_class", "integer", "1 (rural) to 4 (city centre)", least=1, most=4),
    Column("hca", "answer", "It is a high-consequence area"),
    Column("people_per_km2", "number", "People near the line; blank: by the zone's class, if that "
           "differs from the section's", least=0),
    Column("pressure_mpa", "number", "Operating pressure, gauge", "MPa", above=0, most=50),
    Column("dig_cost_factor", "number", "Factor on the price of a dig", above=0, most=1000),
), key="section")

LANDMARKS = TableSpec("landmarks", "Welds, fittings, markers and earlier repairs, as an "
                      "inspection found them.", (
    Column("section", "text", "The section that it lies in", required=True),
    Column("distance_m", "number", "Distance, measured as for the defects", "m", required=True),
    Column("kind", "text", "Kind of landmark; a repair is a sleeve or wrap", required=True,
           choices=("weld", "valve", "tee", "tap", "flange", "bend", "marker", "casing",
                    "wall_change", "repair_start", "repair_end", "recoat_start", "recoat_end",
                    "other")),
    Column("joint", "text", "The joint that a weld begins, or that the landmark lies in"),
    Column("joint_length_m", "number", "Length of the joint that a weld begins", "m", least=0),
    Column("wall_mm", "number", "Wall thickness from here on", "mm", above=0),
    Column("inspection_year", "year", "Year of the inspection"),
    Column("description", "text", "What the vendor calls it"),
    Column("comment", "text", "The vendor's remarks"),
), key=None)

DEFECT_READINGS = TableSpec("defect_readings", "Other depths of the listed metal loss: those that "
                            "earlier runs read, and those measured in digs.", (
    Column("defect", "text", "The defect's id in defects.csv; a `missing` one has an id of its own",
           required=True),
    Column("section", "text", "The section that it lies in", required=True),
    Column("year", "year", "Year of the run or the dig", required=True),
    Column("depth_mm", "number", "Depth as read or measured", "mm", required=True, least=0),
    Column("source", "text", "What gave the depth; blank: `tool`", choices=("tool", "dig")),
    Column("length_mm", "number", "Axial length as read", "mm", least=0),
    Column("depth_tolerance_pct", "number", "Sizing tolerance as a share of wall; blank: from "
           "[defects], for a tool or a dig", "%", least=0, most=50),
    Column("status", "text", "`merged`: one of several that the latest run lists as one. `split`: "
           "the latest run lists it as several, and this defect is not the deepest of them. "
           "`missing`: the latest run does not list it. Blank: `matched`",
           choices=("matched", "merged", "split", "missing")),
    Column("confidence", "number", "Chance that the match is right; blank: 1", least=0, most=1),
    Column("repaired", "flag", "Already sleeved, wrapped or recoated in that year, so it has not "
           "grown since"),
    Column("site", "text", "Of a `missing` defect: its joint, as the latest run names it"),
    Column("distance_m", "number", "Of a `missing` defect: its distance in the latest run", "m"),
    Column("wall_mm", "number", "Of a `missing` defect: the wall thickness", "mm", above=0),
), key="defect")

RUN_COVERAGE = TableSpec("run_coverage", "Where each inspection run could list metal loss: one row "
                         "for each stretch of each run. A run with no row covered its whole "
                         "section.", (
    Column("section", "text", "The section", required=True),
    Column("year", "year", "Year of the run", required=True),
    Column("from_m", "number", "Start of the stretch, as distance_m in defects.csv", "m",
           required=True),
    Column("to_m", "number", "End of the stretch", "m", required=True),
    Column("threshold_pct", "number", "The least depth that the run reports, as a share of wall; "
           "blank: judged from its shallowest readings", "%", least=0, most=80),
), key="section")

NODES = TableSpec("nodes", "Sources, customers and junctions.", (
    Column("id", "text", "Name of the node", required=True,
           aliases=("node", "name")),
    Column("supply", "number", "The most flow that it can supply; blank: 0", "flow", least=0),
    Column("demand", "number", "The flow that it needs; blank: 0", "flow", least=0),
    Column("value_of_lost_supply", "number", "Money per unit of flow per day; blank: from "
           "[network]", "money", least=0),
    Column("lon", "number", "Longitude, WGS 84", "degrees", least=-180, most=180),
    Column("lat", "number", "Latitude, WGS 84", "degrees", least=-90, most=90),
    Column("x", "number", "Position on a schematic map, where lon and lat are unknown"),
    Column("y", "number", "Position on a schematic map, upwards"),
    Column("min_pressure_mpa", "number", "Hydraulics: least pressure, gauge; blank: 0", "MPa",
           least=0, most=50),
    Column("max_pressure_mpa", "number", "Hydraulics: highest pressure, gauge; blank: no limit, or "
           "at a source the pressure_mpa of its sections", "MPa", least=0, most=50),
    Column("elevation_m", "number", "Hydraulics: height; blank: 0", "m", least=-5000, most=9000),
    Column("demand_growth_per_year", "number", "Yearly growth of its demand; blank: from [network]",
           least=-0.5, most=0.5),
))

LINKS = TableSpec("links", "The sections between two valves or junctions, in series.", (
    Column("id", "text", "Name of the link", required=True),
    Column("from", "text", "Node at one end", required=True),
    Column("to", "text", "Node at the other end", required=True),
    Column("capacity", "number", "The most flow it can carry; blank: unlimited", "flow", least=0),
    Column("one_way", "flag", "Flow only runs from `from` to `to`"),
    Column("candidate", "flag", "Not built yet; the plan may choose to `build` it"),
    Column("build_cost", "number", "Price of a candidate; blank: from [actions.build]", "money",
           least=0),
    Column("route", "text", "Its course for the map, as `lon lat` pairs separated by `|`"),
    Column("kind", "text", "Hydraulics: a valve may be shut, a regulator lowers the pressure from "
           "`from` to `to`, and a compressor or pump raises it; blank: `pipe`",
           choices=("pipe", "compressor", "regulator", "pump", "valve")),
    Column("max_ratio", "number", "Compressor or pump: highest ratio of absolute pressures",
           least=1, most=1000),
    Column("max_boost_mpa", "number", "Compressor or pump: highest rise in pressure, in place of "
           "max_ratio", "MPa", least=0, most=50),
    Column("min_inlet_mpa", "number", "Least inlet pressure of a working compressor, pump or "
           "regulator, gauge", "MPa", least=0, most=50),
    Column("max_outlet_mpa", "number", "Its highest outlet pressure, gauge", "MPa", least=0,
           most=50),
    Column("line_pack_hours", "number", "Hours of its outage that line pack or storage covers; "
           "blank: from [network]", least=0, most=8760),
))

RATES = TableSpec("rates", "Yearly failure rates from your own risk model.", (
    Column("section", "text", "The section", required=True),
    Column("year", "year", "Calendar year", required=True),
    Column("rate_per_km_year", "number", "Expected failures", "per km-year", required=True,
           least=0, most=1000),
    Column("threat", "text", "Name of the threat; a built-in name replaces that model for the "
           "section; blank: `supplied`"),
    _rate("new_rate_per_km_year", "The rate once the section is replaced; blank: 0"),
), key="section")

PLAN = TableSpec("plan", "Dated work, as `plan` writes it and `evaluate` reads it.", (
    Column("year", "year", "Calendar year", required=True),
    Column("target", "text", "Section, site or link", required=True),
    Column("action", "text", "Name of the action", required=True),
), key="target")

HISTORY = TableSpec("history", "Work that has been done. In a workbook its sheet is `work done`, "
                    "since Excel keeps the name History for itself.", (
    Column("year", "year", "Year in which it was done", required=True),
    Column("target", "text", "Section, site, link or line", required=True),
    Column("action", "text", "Name of any action, your own included", required=True),
    Column("cost", "number", "What it cost", "money", least=0, aliases=("actual cost",)),
    Column("assumed_cost", "number", "What the case's prices made it at the time", "money",
           least=0),
    Column("record_only", "answer", "Of work on a section: it changes nothing, as the sections "
           "table already has the new pipe, or no longer has the section"),
    Column("depth_found_mm", "number", "Of a repair: the greatest depth found at the site", "mm",
           least=0),
    Column("method", "text", "Of a repair: how it was made", descriptive=True),
    Column("remarks", "text", "Your own remarks", descriptive=True),
), key="target")

DONE = TableSpec("done", "The work of a year, as `advance` reads it.", (
    *PLAN.columns,
    Column("done", "answer", "Whether it was done; with no entry in this column, all rows up to "
           "the first plan year were"),
    Column("actual_cost", "number", "What it cost", "money", least=0),
    Column("cost", "number", "The same, in a file that is not a plan and has no actual_cost",
           "money", least=0),
    *HISTORY.columns[-3:],
), key="target")
# fmt: on

ZONE_VALUES = tuple(column.name for column in ZONES.columns if not column.required)
FOR_THE_RULES = {
    spec.name: [column.name for column in spec.columns if "For the rules" in column.meaning]
    for spec in (SECTIONS, DEFECTS)
}
CASE_TABLES = (
    SECTIONS,
    DEFECTS,
    NODES,
    LINKS,
    RATES,
    LANDMARKS,
    DEFECT_READINGS,
    RUN_COVERAGE,
    ZONES,
    HISTORY,
)
HISTORY_SHEET = "work done"
