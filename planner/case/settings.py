"""The schema of case.toml, format 1."""

import zlib
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from planner.case.catalogue import CUT_OUT, LINE_ACTIONS, REPAIR, REPAIR_METHODS
from planner.case.defaults import defaults

FORMAT = 1
MOST_PLAN_YEARS = 50
MOST_LIFE_YEARS = 150
PRICE_KEYS = ("fixed_cost", "cost_per_km", "cost_per_km_per_mm", "cost_per_tonne")
METHOD_PRICE_KEYS = ("fixed_cost", "cost_per_m")

Amount = Annotated[float, Field(ge=0, le=1e15)]
Positive = Annotated[float, Field(gt=0, le=1e15)]
Share = Annotated[float, Field(ge=0, le=1)]
Year = Annotated[int, Field(ge=1900, le=2300)]
Yearly = Amount | list[Amount]
"""One figure for every plan year, or a list with one for each."""


class SettingsTable(BaseModel):
    """A table of case.toml."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
        protected_namespaces=(),  # older pydantic warns of keys that start with model_
    )


def _key(meaning: str, default: Any = None, **limits: Any) -> Any:
    return Field(default, description=meaning, **limits)


def _default(table: str, key: str, meaning: str, **limits: Any) -> Any:
    return Field(defaults(table)[key].value, description=meaning, **limits)


def _consequence(key: str, meaning: str, **limits: Any) -> Any:
    return _default("consequences", key, meaning, **limits)


# fmt: off
class PlanSettings(SettingsTable):
    """What is planned, over which years, with how much money."""

    start_year: Year = Field(
        default_factory=lambda: date.today().year + 1,
        description="First plan year; unset: next year")
    plan_years: int = _key("Years in which work is scheduled", 10, ge=1, le=MOST_PLAN_YEARS)
    life_years: int = _key("Years over which losses are counted", 30, ge=1, le=MOST_LIFE_YEARS)
    discount_rate: float = _default(
        "plan", "discount_rate", "Yearly discount rate; 0.08 is 8%", ge=0, lt=1)
    objective: Literal["npv", "m", "failures"] = _key(
        "What is minimised: total cost, that with frozen capital, or discounted failures", "npv")
    budget: Yearly | None = _key("Money for work in each year; unset: unlimited")
    actions: list[str] | None = _key("The actions allowed; unset: all")
    max_actions_per_section: int = _key("Most jobs on one section in the plan", 2, ge=0, le=10)
    carry_over: bool = _key("Money that a year leaves unspent may be spent in a later one", False)
    later_work: Literal["digs", "all"] = _key(
        "The work that may wait until after the plan years, as backlog", "digs")
    most_dig_sheets: int = _key("Most excavations that get a dig sheet, earliest first", 200, ge=1)


class NetworkSettings(SettingsTable):
    """How outages become lost supply."""

    value_of_lost_supply: Amount = _default(
        "network", "value_of_lost_supply", "Cost of one unit of flow that is lost for a day")
    valve_availability: float = _default(
        "network", "valve_availability", "Availability of each valve", gt=0, le=1)
    common_cause_share: Share = _default(
        "network", "common_cause_share", "Share of failures that also take out a parallel line")
    flow_unit: str = _key("The unit of supply, demand and capacity", "")
    estimate_capacity: bool = _key("Fill blank capacities from diameter and pressure", False)
    gas_velocity_m_s: Positive = _default(
        "network", "gas_velocity_m_s", "Gas speed for estimate_capacity")
    liquid_velocity_m_s: Positive = _default(
        "network", "liquid_velocity_m_s", "Liquid speed for estimate_capacity")
    share_shutdowns: bool = _key(
        "Jobs on one link in one year take the longest of their shutdowns, not the sum", False)
    flow_model: Literal["capacity", "hydraulic"] = _key(
        "What limits the flow: the links' capacities, or also the pressures", "capacity")
    roughness_mm: float = _default(
        "network", "roughness_mm", "Hydraulics: roughness of a section that states none", gt=0,
        le=50)
    max_ratio: float = _default(
        "network", "max_ratio", "Hydraulics: ratio of a gas compressor that states no limit", ge=1,
        le=1000)
    demand_growth_per_year: float = _key(
        "Growth of demand after the first plan year; 0.02 is 2%", 0.0, ge=-0.5, le=0.5)
    line_pack_hours: Amount = _key(
        "Hours of each outage or shutdown that line pack or storage covers", 0.0, le=8760)
    price_unmet_demand: bool | None = _key(
        "Let loops and candidates earn the unmet demand that they deliver; unset: only with "
        "hydraulics, seasons or growth")


class ExcavationSettings(SettingsTable):
    """What digs share. Each site pays for its `repair` as well."""

    opening_cost: Amount = _key("Price of opening one excavation", 0.0)
    cost_per_m: Amount = _key("Price of each metre from its first defect to its last", 0.0)
    max_length_m: Amount = _key("The longest excavation that holds several sites", 60.0)
    mobilisation_cost: Amount = _key("Paid once for each line and year with a dig", 0.0)


class Season(SettingsTable):
    """A part of the year with its own demand."""

    months: float = Field(gt=0, le=12, description="Its length; the seasons add up to 12")
    demand_factor: float = Field(ge=0, le=100, description="Factor on every node's demand")


class GasSettings(SettingsTable):
    """The gas, for the hydraulic flow model."""

    temperature_k: float = _default("gas", "temperature_k", "Flowing temperature", ge=220, le=400)
    molar_mass_g_mol: float = _default("gas", "molar_mass_g_mol", "Molar mass", ge=2, le=60)
    compressibility: float | None = _key(
        "Factor z; unset: Papay's correlation, at each link's mean pressure", ge=0.3, le=1.5)
    pseudocritical_pressure_mpa: float = _default(
        "gas", "pseudocritical_pressure_mpa", "For that correlation, absolute", ge=1, le=10)
    pseudocritical_temperature_k: float = _default(
        "gas", "pseudocritical_temperature_k", "For that correlation", ge=30, le=250)
    density_kg_m3: float | None = _key(
        "Mass of one m3 of the flow unit; unset: an ideal gas at 0 °C and one atmosphere", ge=0.05,
        le=3)
    viscosity_mpa_s: float | None = _key(
        "Dynamic viscosity in mPa s, for Colebrook's friction; unset: fully rough flow", gt=0, le=1)


class LiquidSettings(SettingsTable):
    """The oil or water, for the hydraulic flow model."""

    density_kg_m3: float | None = _key(
        "Density; unset: 860 for oil, 960 for hot water and 1000 for water", ge=400, le=2000)
    viscosity_mpa_s: float | None = _key(
        "Dynamic viscosity in mPa s; unset: 10 for oil, 0.3 for hot water and 1.1 for water", gt=0,
        le=1e5)


class RepairMethod(SettingsTable):
    """One way to repair a site. If you state either price, the one you leave out is 0."""

    fixed_cost: Amount = _key("Price for each site", 0.0)
    cost_per_m: Amount = _key("Price for each metre of pipe that has a defect", 0.0)
    shutdown_days: Amount = _key("Days that the link is out for the work", 0.0, le=365)
    kinds: list[str] | None = _key("The kinds of defect that it may be used on")
    external_only: bool = _key("Every defect's `surface` must say external", False)
    on_welds: bool = _key("It may be used on a defect that touches a girth or seam weld", True)
    max_depth_pct: float = _key("The deepest defect that it may be used on, in % of wall", 100.0,
                                ge=1, le=100)
    min_pressure_ratio: float = _key(
        "The lowest burst pressure / operating pressure that it may be used on", 0.0, ge=0, le=5)


class DefectSettings(SettingsTable):
    """How listed defects become probabilities."""

    method: Literal["modified_b31g", "b31g", "dnv", "effective_area"] = _key(
        "Burst equation; `effective_area` takes each defect's burst_mpa", "modified_b31g")
    model_log_mean: float | None = _key(
        "Mean of ln(true / calculated burst); unset: from the method's burst tests", ge=-1, le=1)
    model_log_deviation: float | None = _key(
        "Its standard deviation; unset: from the method's burst tests", ge=0.05, le=1)
    depth_tolerance_pct: float = _default(
        "defects", "depth_tolerance_pct", "Default depth tolerance, in % of wall", ge=0, le=50)
    tolerance_confidence: float = _default(
        "defects", "tolerance_confidence", "Confidence of every tolerance", ge=0.5, lt=1)
    depth_growth_mm_per_year: float | None = _key(
        "Growth of a defect that states none; unset: depth / pipe age at inspection", ge=0, le=20)
    growth_variation: float = _default(
        "defects", "growth_variation", "Coefficient of variation of growth", ge=0, le=3)
    peak_pressure_log_deviation: float = _default(
        "defects", "peak_pressure_log_deviation", "Deviation of ln(peak pressure)", ge=0, le=0.1)
    crack_model: Literal["I", "II"] = _key("Crack model; charpy_j adds an NG-18 check", "II")
    crack_shape_factor: Positive = _default(
        "defects", "crack_shape_factor", "Factor a in the crack models")
    crack_strength_variation: float = _default(
        "defects", "crack_strength_variation", "Strength's variation, v_R", ge=0.01, le=1)
    crack_load_variation: float = _default(
        "defects", "crack_load_variation", "Load's variation, v_Q", ge=0.01, le=1)
    depth_model: Literal["pooled", "as_read"] | None = _key(
        "`pooled` estimates true depths, growth and colonies from all readings of a section; "
        "`as_read` takes each latest reading alone. Unset: `pooled` if there are defect_readings")
    tool_bias_share: float = _default(
        "readings", "tool_bias_share", "Deviation of a whole run's bias, as a share of the sizing "
        "deviation that its tolerance implies", ge=0, le=3)
    dig_tolerance_pct: float = _default(
        "readings", "dig_tolerance_pct", "Default tolerance of a depth measured in a dig, in % of "
        "wall", ge=0, le=50)
    interaction: Literal["none", "3t", "6t", "1in_6t", "dnv"] = _key(
        "The rule by which neighbouring metal loss is assessed as one defect", "none")


class ConsequenceSettings(SettingsTable):
    """What a failure costs, where failure_cost or leak_cost is blank."""

    rupture_outage_days: Amount = _consequence(
        "rupture_outage_days", "Days out of service after a gas or oil rupture", le=365)
    leak_outage_days: Amount = _consequence(
        "leak_outage_days", "Days out of service after a gas or oil leak", le=365)
    rupture_repair_cost: Amount = _consequence(
        "rupture_repair_cost", "Repair of a gas or oil rupture")
    leak_repair_cost: Amount = _consequence("leak_repair_cost", "Repair of a gas or oil leak")
    people_per_km2_by_class: list[Amount] = _consequence(
        "people_per_km2_by_class", "For location classes 1 to 4", min_length=4, max_length=4)
    value_of_life: Amount = _consequence("value_of_life", "Cost of one casualty")
    casualty_share: Share = _consequence(
        "casualty_share", "Share of the people in the area of harm who are casualties")
    isolated_length_km: Positive = _consequence(
        "isolated_length_km", "Length of gas or oil line that a rupture empties")
    leak_radius_share: Share = _consequence(
        "leak_radius_share", "Impact radius of a gas or hot water leak, as a share of a rupture's")
    gas_pressure_mpa: Positive = _consequence(
        "gas_pressure_mpa", "Gas pressure of a section whose pressure_mpa is blank")
    gas_rupture_ignition: Share = _consequence(
        "gas_rupture_ignition", "Chance that a rupture ignites")
    gas_leak_ignition: Share = _consequence("gas_leak_ignition", "Chance that a gas leak ignites")
    gas_leak_m3: Amount = _consequence("gas_leak_m3", "Gas lost in a leak, up to a rupture's loss")
    gas_price_per_m3: Amount = _consequence("gas_price_per_m3", "Gas price, at standard conditions")
    methane_cost_per_tonne: Amount = _consequence(
        "methane_cost_per_tonne", "Cost of unburnt methane")
    oil_drained_share: Share = _consequence(
        "oil_drained_share", "Share of the oil in the isolated length that a rupture spills")
    oil_leak_m3: Amount = _consequence("oil_leak_m3", "Oil lost in a leak")
    oil_ignition: Share = _consequence("oil_ignition", "Chance that spilt oil ignites")
    oil_pool_depth_m: Positive = _consequence("oil_pool_depth_m", "Depth of a burning pool")
    oil_price_per_m3: Amount = _consequence("oil_price_per_m3", "Price of lost oil")
    oil_cleanup_per_m3: Amount = _consequence("oil_cleanup_per_m3", "Cost of cleaning up spilt oil")
    water_isolated_length_km: Positive = _consequence(
        "water_isolated_length_km", "Length of hot water line that a rupture empties")
    water_leak_m3: Amount = _consequence("water_leak_m3", "Hot water lost in a leak")
    water_price_per_m3: Amount = _consequence("water_price_per_m3", "Price of lost water and heat")
    water_rupture_repair_cost: Amount = _consequence(
        "water_rupture_repair_cost", "Repair of a hot water rupture")
    water_leak_repair_cost: Amount = _consequence(
        "water_leak_repair_cost", "Repair of a hot water leak")
    water_rupture_outage_days: Amount = _consequence(
        "water_rupture_outage_days", "Days out of service after a hot water rupture", le=365)
    water_leak_outage_days: Amount = _consequence(
        "water_leak_outage_days", "Days out of service after a hot water leak", le=365)
    water_scald_radius_diameters: Amount = _consequence(
        "water_scald_radius_diameters", "Impact radius of a hot water rupture, in pipe diameters")
    cold_water_rupture_repair_cost: Amount = _consequence(
        "cold_water_rupture_repair_cost", "Repair of a burst water main, and of the damage it does")
    cold_water_leak_repair_cost: Amount = _consequence(
        "cold_water_leak_repair_cost", "Repair of a leak in a water main")
    cold_water_rupture_m3: Amount = _consequence(
        "cold_water_rupture_m3", "Water lost when a main bursts")
    cold_water_leak_m3: Amount = _consequence("cold_water_leak_m3", "Water lost in a main's leak")
    cold_water_price_per_m3: Amount = _consequence(
        "cold_water_price_per_m3", "Price of the water that a main loses")
    cold_water_rupture_outage_days: Amount = _consequence(
        "cold_water_rupture_outage_days", "Days out of service after a main bursts", le=365)
    cold_water_leak_outage_days: Amount = _consequence(
        "cold_water_leak_outage_days", "Days out of service after a main's leak", le=365)


class ActionSettings(SettingsTable):
    """The price and effect of an action. If you state any price, those you leave out are 0."""

    fixed_cost: Amount = _key("Price of each job, whatever its size", 0.0)
    cost_per_km: Amount = _key("Price per km", 0.0)
    cost_per_km_per_mm: Amount = _key("Price per km, for each mm of diameter", 0.0)
    cost_per_tonne: Amount = _key("`ballast`: price per tonne needed", 0.0)
    shutdown_days: Amount = _key("Days that the link is out for the work", 0.0, le=365)
    spend_shares: list[Share] = _key(
        "Shares of the price paid year by year; the last falls in the year the job takes effect",
        [1.0], min_length=1)
    length_m: Positive = _key("`repair`: the length that per-km prices apply to", 1.0)
    age_kept: Share = _key("`overhaul`: factor on the effective age", 1.0)
    stay_factor: float = _key("`support`: factor on the time that a span stays normal", 1.0, ge=1)
    scales: dict[str, Share] = _key("Your own action: factor on each named threat", {})
    duration_years: int | None = _key("Your own action: years that it lasts; unset: for ever", ge=1)
    types: list[str] | None = _key("Your own action: the types that can take it; unset: all")
    lines: list[str] | None = _key(
        "`inspect`, `derate`: the lines that can take it; unset: those that have a listing")
    depth_tolerance_pct: float = _key(
        "`inspect`: the tool's depth tolerance, in % of wall", 10.0, ge=0, le=1000)
    max_interval_years: int | None = _key(
        "`inspect`: the longest time between two runs; unset: the code's, or else none",
        ge=1, le=MOST_LIFE_YEARS)
    interval_years: int | None = _key(
        "`inspect`: the time between the runs after the next one; unset: the best",
        ge=1, le=MOST_LIFE_YEARS)
    pressure_share: float = _key(
        "`derate`: the share of the pressure that is kept", 0.8, gt=0, lt=1)
    cost_per_year: Amount | None = _key(
        "`derate`: what a year of it costs, outside the budget; unset: the throughput lost, which "
        "needs hydraulics")
    max_years: int | None = _key(
        "`derate`: the most years in a row; unset: the code's limit, or else 1",
        ge=1, le=MOST_PLAN_YEARS)


class NewDefectSettings(SettingsTable):
    """The defects that no listing holds, on a line that can be inspected."""

    sites_per_km_year: Amount | None = _key(
        "Joints that gain their first defect; unset: as the runs show, else the listed sites over "
        "the line's age, else as many as give the sections' corrosion rate", le=100)
    depth_pct: float = _default(
        "new_defects", "depth_pct", "Depth from which a tool lists them, in % of wall", ge=1, le=50)
    missed_share: Share = _default(
        "new_defects", "missed_share", "Share of them that each run fails to list")
    growth_mm_per_year: float | None = _key(
        "Their mean growth; unset: that of the listed sites, else 0.05 (assumed)", ge=0, le=20)
    length_mm: Positive | None = _key(
        "Their length; unset: that of the listed sites, else 50 (assumed)", le=20000)


class StressTable(SettingsTable):
    """Your own stress against sag, for weak_soil sections that name it."""

    sag_m: list[Amount] = Field(min_length=2, description="Sags, rising from 0")
    stress_mpa: list[Amount] = Field(min_length=2, description="Worst stress at each sag")


class DatedWork(SettingsTable):
    """Work that is committed in a year, or due by one."""

    target: str = Field(description="Section, site or link")
    action: str = Field(description="Name of the action")
    year: Year = Field(description="A plan year")


class CommittedWork(DatedWork):
    """Work that must be done in its year."""

    paid: Amount | None = _key("What was paid towards it before the plan years")


class ForbiddenWork(SettingsTable):
    """Work that must not be done. A key left out matches anything."""

    target: str | None = _key("Section, site or link")
    action: str | None = _key("Name of the action")
    years: list[Year] | None = _key("Calendar years")


class Limits(SettingsTable):
    """What a plan must respect in every plan year, besides the budget."""

    code: str | None = _key(
        "The repair rules whose dates bind the plan: `us-gas`, `us-liquid`, or your own file")
    region_budget: dict[str, Yearly] = _key("Budget for each region", {})
    max_jobs_per_year: dict[str, Yearly] = _key("Crew capacity for each action, in jobs", {})
    max_km_per_year: dict[str, Yearly] = _key("Crew capacity for each action, in km", {})
    max_failures_per_km_year: Positive | None = _key(
        "Cap on each section's failures, with its sites")
    max_failures_per_km_year_by_class: dict[str, Positive] = _key(
        "The same cap, for each location class from 1 to 4", {})
    reliability_target: Literal["csa-z662-annex-o"] | None = _key(
        "The same cap for gas lines, by a formula of population, pressure and diameter (recalled)")
    max_site_probability: float | None = _key(
        "Cap on each site's yearly probability of failure", gt=0, le=1)
    max_risk_per_year: Yearly | None = _key("Cap on the network's expected loss, with lost supply")
    max_failures_per_year: Yearly | None = _key("Cap on the network's expected failures")
    dig_depth_pct: float | None = _key(
        "Dig in the first year if the inspected depth is at least this % of wall", ge=1, le=100)
    dig_pressure_ratio: float | None = _key(
        "Dig in the first year if burst pressure / operating pressure is this or less",
        gt=0, le=5)
    committed: list[CommittedWork] = _key("Work that must be done in its year", [])
    due: list[DatedWork] = _key("Work that must be done in or before its year", [])
    forbidden: list[ForbiddenWork] = _key("Work that must not be done", [])


class RuleSettings(SettingsTable):
    """The thresholds of the rules that `compare` sets beside the optimum."""

    replace_at_age_years: Positive = _key("Age at which the fixed_age rule replaces pipe", 50.0)
    inspect_every_years: int = _key(
        "The interval at which rules inspect a line for which no longest one is set", 7,
        ge=1, le=MOST_LIFE_YEARS)
    dig_depth_pct: float = _key("code_rule digs at this depth, in % of wall", 80.0, ge=1, le=100)
    dig_pressure_ratio: float = _key(
        "code_rule digs when burst pressure / operating pressure falls to this", 1.1, gt=0, le=5)


class Factors(SettingsTable):
    """Factors on whole groups of inputs, for what-if runs. `sweep` varies them."""

    rates: float = _key("On every failure rate along sections", 1.0, ge=0, le=1000)
    growth: float = _key("On the growth of every listed defect", 1.0, ge=0, le=100)
    work_costs: float = _key("On the price of all work", 1.0, gt=0, le=1000)
    failure_costs: float = _key("On the direct cost of every failure", 1.0, ge=0, le=1000)
    supply_value: float = _key("On the value of lost supply at every node", 1.0, ge=0, le=1000)


class Assumed(SettingsTable):
    """A sentence that results repeat until you replace the values that an import assumed."""

    text: str = Field(description="The sentence")
    checksums: dict[str, str] = Field(description="Of the assumed value of each dotted metric key")

    @staticmethod
    def checksum(value: object) -> str:
        """A copy of the value would be edited with it, or in its place. Four digits survive the
        rounding of US units."""
        text = f"{value:.4g}" if isinstance(value, int | float) else str(value)
        return f"{zlib.crc32(text.encode()):08x}"


class Settings(SettingsTable):
    """case.toml."""

    format: int = Field(description="The case format: 1")
    name: str = _key("Shown on results; unset: the folder's name", "")
    currency: str = _key("A label for money; default prices are US dollars", "")
    units: Literal["metric", "us"] = _key(
        "`us` shows feet, inches, miles and psi wherever people read; CSV and JSON results stay "
        "metric", "metric")
    assumptions: list[str] = _key("Sentences that every result repeats", [])
    assumed: list[Assumed] = _key(
        "Sentences that results repeat only until you replace the values that an import assumed. "
        "The import writes each `text` with the `checksums` of those values", [])
    include: list[str] = _key("Further TOML files to merge in, such as a fit's output", [])
    carried_columns: list[str] = _key(
        "Your own columns in sections.csv. Every unknown column is copied to the work list; those "
        "named here get no warning, and are never taken for one of the planner's", [])
    plan: PlanSettings = Field(default_factory=PlanSettings)
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    excavation: ExcavationSettings = Field(default_factory=ExcavationSettings)
    seasons: dict[str, Season] = Field(default_factory=dict)
    gas: GasSettings = Field(default_factory=GasSettings)
    liquid: LiquidSettings = Field(default_factory=LiquidSettings)
    defects: DefectSettings = Field(default_factory=DefectSettings)
    new_defects: NewDefectSettings = Field(default_factory=NewDefectSettings)
    consequences: ConsequenceSettings = Field(default_factory=ConsequenceSettings)
    limits: Limits = Field(default_factory=Limits)
    rules: RuleSettings = Field(default_factory=RuleSettings)
    factors: Factors = Field(default_factory=Factors)
    actions: dict[str, ActionSettings] = Field(default_factory=dict)
    repair_methods: dict[str, RepairMethod] = Field(default_factory=dict)
    types: dict[str, dict[str, Any]] = Field(default_factory=dict)
    stress_tables: dict[str, StressTable] = Field(default_factory=dict)
# fmt: on

    def offers_on_lines(self, name: str) -> bool:
        """Whether the case has the table that puts `inspect` or `derate` on offer."""
        return name in LINE_ACTIONS and name in self.actions and not self.actions[name].scales

    def action_defaults(self, name: str) -> list[str]:
        """The keys of an action that its defaults supply."""
        if name in LINE_ACTIONS and not self.offers_on_lines(name):
            return []
        stated = self.actions[name].model_fields_set if name in self.actions else set()
        if stated.intersection(PRICE_KEYS) or (name == REPAIR and self.repair_methods):
            stated = stated.union(PRICE_KEYS)
        return [key for key in defaults(f"actions.{name}") if key not in stated]

    def action(self, name: str) -> ActionSettings:
        """An action's settings, with its defaults filled in."""
        filled = {key: defaults(f"actions.{name}")[key].value for key in self.action_defaults(name)}
        return self.actions.get(name, ActionSettings()).model_copy(update=filled)

    def method_defaults(self, name: str) -> list[str]:
        """The keys of a repair method that its defaults supply."""
        stated = self.repair_methods.get(name, RepairMethod()).model_fields_set
        if stated.intersection(METHOD_PRICE_KEYS):
            stated = stated.union(METHOD_PRICE_KEYS)
        return [key for key in defaults(f"repair_methods.{name}") if key not in stated]

    def methods_on_offer(self) -> dict[str, RepairMethod]:
        """The stated repair methods with their defaults, and with them always the cut-out."""
        stated, methods = self.repair_methods, {}
        for name in REPAIR_METHODS:
            if name in stated or (stated and name == CUT_OUT):
                known = defaults(f"repair_methods.{name}")
                filled = {key: known[key].value for key in self.method_defaults(name)}
                methods[name] = stated.get(name, RepairMethod()).model_copy(update=filled)
        return methods
