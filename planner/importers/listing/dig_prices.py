"""The prices of digs and of runs with which a new case starts."""

from planner.case.catalogue import INSPECT, REPAIR_METHODS
from planner.case.defaults import defaults
from planner.case.settings import METHOD_PRICE_KEYS
from planner.importers.writing import AssumedValues
from planner.units import Units

ASSUMED = "The prices of digs and of inspection runs in case.toml are assumed. State your own."


def price_tables(units: Units) -> tuple[str, AssumedValues]:
    """Tables of case.toml, and their prices, which are the same in either system of units."""
    prices: dict[str, float | str] = {}

    def line(table: str, key: str, value: float, comment: str = "") -> str:
        if "cost" in key:
            prices[f"{table}.{key}"] = value
        key, value = units.setting(key, value)
        return f"{key} = {value:g}" + (f"  # {comment}" if comment else "")

    lines = [
        "# Assumed prices of digs, in US dollars. State your own.",
        "[excavation]",
        line(
            "excavation",
            "opening_cost",
            35000,
            "for each excavation, which neighbouring joints share",
        ),
        line("excavation", "cost_per_m", 500, "from its first defect to its last"),
        line("excavation", "max_length_m", 60),
        line("excavation", "mobilisation_cost", 20000, "once in each year with a dig"),
        "",
        "# Once it is exposed, each joint takes the cheapest of these that its defects allow.",
    ]
    for name in REPAIR_METHODS:
        known = defaults(table := f"repair_methods.{name}")
        stated = [line(table, key, known[key].value) for key in METHOD_PRICE_KEYS if key in known]
        lines += [f"[{table}]", *stated, ""]
    run = defaults(table := f"actions.{INSPECT}")
    lines += [
        "# The plan chooses the year of the next inspection. Delete this table to plan with none.",
        "# Its prices, in US dollars, and its tolerance are assumed. State your own.",
        f"[{table}]",
        line(table, "fixed_cost", run["fixed_cost"].value, "for each run"),
        line(table, "cost_per_km", run["cost_per_km"].value),
        line(table, "depth_tolerance_pct", run["depth_tolerance_pct"].value, "in % of the wall"),
        "# max_interval_years = 7  # without it, the code's longest interval, if you name a code",
        "",
    ]
    return "\n".join(lines) + "\n", {ASSUMED: prices}
