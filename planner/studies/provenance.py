"""What a result rests on: its inputs, the software, and every default that it used."""

from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import pandas as pd

from planner.case.case import Case
from planner.case.catalogue import BUILD, DERATE, LOOP, REPAIR
from planner.case.defaults import Default, defaults
from planner.case.settings import PRICE_KEYS, SettingsTable
from planner.risk.defect_depths import pools_depths
from planner.risk.flow_network import product_of
from planner.risk.model import RiskModel
from planner.studies.conditions import code_assumptions, code_summary
from planner.version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "pyomo", "highspy")
_DOLLARS = ("", "$", "usd", "us$")
_MONEY_WORDS = ("cost", "price", "cleanup", "value_of_life")
_CONSEQUENCE_PARAMETERS = ("location_class", "rupture_share", "product")
_STATED_ASSUMPTIONS = {
    "parameters.product": "Sections that state no product are priced as {} lines.",
    "parameters.location_class": "Sections that state no location_class are in class {}.",
}
"""Defaults that can change a result so much that every result lists them as assumptions."""


_version = cache(version)


def provenance(model: RiskModel, conditions: pd.DataFrame | None = None) -> dict[str, Any]:
    """The part of summary.json that every command shares. A plan gives its `conditions`."""
    case, used = model.case, defaults_used(model)
    settings, warnings = case.settings, model.warnings()
    in_dollars = [d for d in used if d.value and any(word in d.name for word in _MONEY_WORDS)]
    if in_dollars and settings.currency.lower() not in _DOLLARS:
        warnings.append(
            f"The currency is {settings.currency}, but {len(in_dollars)} default prices in US "
            f"dollars are in use, such as {in_dollars[0].name}. State your own."
        )
    factors = [
        f"All {name.replace('_', ' ')} are multiplied by {factor:g} (factors.{name})."
        for name, factor in settings.factors
        if factor != 1
    ]
    if settings.limits.reliability_target:
        factors.append(
            "The reliability target is that of CSA Z662, Annex O, as recalled and not checked. It "
            "is meant for large leaks and ruptures, but is applied here to all failures."
        )
    stated = [
        _STATED_ASSUMPTIONS[d.name].format(d.value) for d in used if d.name in _STATED_ASSUMPTIONS
    ]
    if settings.offers_on_lines(DERATE) and settings.action(DERATE).cost_per_year is None:
        stated.append(
            "Reduced pressure is priced by the demand that it cuts, so it is free where it cuts "
            "none. State a price as actions.derate.cost_per_year."
        )
    return {
        **code_summary(model, model.conditions if conditions is None else conditions),
        "case": case.name,
        "currency": settings.currency,
        "display_units": settings.units,
        **settings.plan.model_dump(exclude={"actions", "max_actions_per_section"}),
        "limits": settings.limits.model_dump(exclude_defaults=True),
        "assumptions": [
            *settings.assumptions,
            *_still_assumed(case),
            *factors,
            *stated,
            *code_assumptions(model),
        ],
        "defaults_used": [vars(default) for default in used],
        "warnings": warnings,
        "format": settings.format,
        "input_hash": case.input_hash,
        "versions": versions(),
    }


def _still_assumed(case: Case) -> list[str]:
    """What an import said of its assumed values, so far as the user has not replaced them."""
    said = []
    for entry in case.settings.assumed:
        left = [
            key
            for key, checksum in entry.checksums.items()
            if entry.checksum(_value_at(case.settings, key)) == checksum
        ]
        if len(left) == len(entry.checksums):
            said.append(entry.text)
        elif left:
            kind = "prices" if any("cost" in key for key in left) else "values"
            names = ", ".join(map(case.units.key, left))
            said.append(f"These {kind} are still those that the import assumed: {names}.")
    return said


def _value_at(settings: Any, dotted: str) -> Any:
    for key in dotted.split("."):
        settings = settings.get(key) if isinstance(settings, dict) else getattr(settings, key, None)
    # Money that is carried over makes a budget a list, which still ends in the old figure.
    return settings[-1] if isinstance(settings, list) and settings else settings


def versions() -> dict[str, str]:
    """The release of the planner, and of each library that its figures depend on."""
    return {"pipeline-planner": __version__} | {name: _version(name) for name in _LIBRARIES}


def inventory(model: RiskModel) -> dict[str, Any]:
    """What the case holds."""
    case = model.case
    counts = {name: len(getattr(case, name)) for name in ("sections", "defects", "nodes", "links")}
    types = case.sections.groupby("type").agg(
        sections=("id", "size"), length_km=("length_km", "sum")
    )
    return {"counts": counts | {"sites": len(model.sites)}, "types": types.to_dict("index")}


def defaults_used(model: RiskModel) -> list[Default]:
    """The defaults that bear on this case's results."""
    case, settings = model.case, model.case.settings
    used = _unstated(settings.plan, "plan")
    if len(case.links):
        used += [
            default
            for default in _unstated(settings.network, "network")
            if (settings.network.estimate_capacity or "velocity" not in default.name)
            and not default.name.endswith(("roughness_mm", "max_ratio"))
        ]
    if model.outages.shortfalls.is_hydraulic:
        used += _hydraulic_defaults(case)
    if len(model.sites.defect_rows):
        used += _defect_defaults(model)
    used += _new_defect_defaults(model)
    consequences = _consequence_defaults(model)
    used += [
        default
        for default in case.section_defaults
        if consequences or not default.name.endswith(_CONSEQUENCE_PARAMETERS)
    ]
    used += consequences
    for name, offer in model.work.offers.items():
        if model.limits.allowed[name].any():
            keys = settings.action_defaults(name)
            if name == BUILD and case.links["build_cost"][offer.possible].notna().all():
                keys = [key for key in keys if key not in PRICE_KEYS]
            if name != LOOP or model.outages.network.demand.any():
                used += [defaults(f"actions.{name}")[key] for key in keys]
    if model.work.repair_methods and model.limits.allowed[REPAIR].any():
        for name in model.work.repair_methods.names:
            known = defaults(f"repair_methods.{name}")
            used += [known[key] for key in settings.method_defaults(name)]
    return used


def _unstated(table: SettingsTable, name: str) -> list[Default]:
    return [value for key, value in defaults(name).items() if key not in table.model_fields_set]


def _hydraulic_defaults(case: Case) -> list[Default]:
    settings, links, product = case.settings, case.links, product_of(case)
    pipes = case.sections[case.sections["link_index"] >= 0]
    lifts = links[links["kind"].isin(["compressor", "pump"])]
    blank = {
        "network.roughness_mm": pipes[["roughness_mm", "friction_factor"]].isna().all(axis=1),
        "network.max_ratio": lifts[["max_ratio", "max_boost_mpa"]].isna().all(axis=1),
    }
    network = _unstated(settings.network, "network")
    used = [default for default in network if default.name in blank and blank[default.name].any()]
    if product != "gas":
        return used + _unstated(settings.liquid, f"liquids.{product}")
    correlated = settings.gas.compressibility is None
    return used + [
        d for d in _unstated(settings.gas, "gas") if correlated or "critical" not in d.name
    ]


def _defect_defaults(model: RiskModel) -> list[Default]:
    defects, settings = (
        model.case.defects.iloc[model.sites.defect_rows],
        model.case.settings.defects,
    )
    cracks = defects["kind"] == "crack"
    needless = [] if cracks.any() else ["defects.crack"]
    if defects["depth_tolerance_pct"].notna().all():
        needless.append("defects.depth_tolerance_pct")
    used = [d for d in _unstated(settings, "defects") if not d.name.startswith(tuple(needless))]
    if not cracks.all():
        used += _unstated(settings, f"burst.{settings.method}")
    if pools_depths(model.case) and not cracks.all():
        readings = model.case.defect_readings
        has_digs = len(readings) and (readings["source"] == "dig").any()
        used += [
            replace(default, name=default.name.replace("readings.", "defects."))
            for default in _unstated(settings, "readings")
            if has_digs or "dig" not in default.name
        ]
    unmeasured = defects["depth_growth_mm_per_year"].isna() & ~defects["recoated"]
    if settings.depth_growth_mm_per_year is None and unmeasured.any():
        basis = "a defect has grown evenly since the pipe was laid"
        if model.sites.estimates.rate_is_fitted.any():
            basis += "; where there are several runs, that is weighed with what they show"
        used.append(Default("defects.depth_growth_mm_per_year", "depth / age", basis, True))
    return used


def _new_defect_defaults(model: RiskModel) -> list[Default]:
    new, stated = model.sections.new_defects, model.case.settings.new_defects
    if new is None or not len(new.sections):
        return []
    used = _unstated(stated, "new_defects")
    bases = set(new.lines["basis"].iloc[model.section_line[new.sections]]) - {"stated", "the runs"}
    for basis in sorted(bases):
        used.append(
            Default("new_defects.sites_per_km_year", f"from {basis}", "no runs show it", True)
        )
    if "the corrosion rate" in bases:
        unlisted = [
            d for key, d in defaults("unlisted").items() if getattr(stated, key, None) is None
        ]
        used += [replace(d, name=d.name.replace("unlisted", "new_defects")) for d in unlisted]
    return used


def _consequence_defaults(model: RiskModel) -> list[Default]:
    case, sections = model.case, model.case.sections
    has_sites = sections.index.isin(model.sites.section)
    priced = sections["failure_cost"].isna() | (has_sites & sections["leak_cost"].isna())
    timed = sections["outage_days"].isna() & (sections["link_index"] >= 0)
    return [
        default
        for default in _unstated(case.settings.consequences, "consequences")
        if ((timed if "outage" in default.name else priced) & _concerned(case, default)).any()
    ]


def _concerned(case: Case, default: Default) -> Any:
    """The sections whose product a consequence default is for."""
    key, sections = default.name.removeprefix("consequences."), case.sections
    product = sections["product"]
    if key == "gas_pressure_mpa":
        return (product == "gas") & sections["pressure_mpa"].isna()
    if key == "leak_radius_share":
        return product.isin(["gas", "hot_water"])
    if key.startswith(("rupture_", "leak_", "isolated_")):
        return product.isin(["gas", "oil"])
    products = {"gas": "gas", "methane": "gas", "oil": "oil", "water": "hot_water", "cold": "water"}
    if (first_word := key.split("_")[0]) in products:
        return product == products[first_word]
    return product != "water"  # the rest price harm to people, which a water main does not do
