"""The case.toml of an imported register, with each assumed value in view."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from planner.case.catalogue import REPLACE
from planner.case.defaults import defaults
from planner.case.settings import FORMAT, PRICE_KEYS
from planner.case.toml_writing import toml_key, toml_value
from planner.importers.register.options import Options
from planner.importers.register.rates import NEW_TYPE, Rates
from planner.importers.register.record import ImportRecord
from planner.importers.writing import AssumedValues, assumed_lines, assumption_lines, units_line
from planner.units import FOOT_M, INCH_MM, Units


def replacement_prices(product: str) -> dict[str, float]:
    """The assumed price of replacing a pipe, by its keys under [actions.replace]."""
    usual = defaults("water_main_replace" if product == "water" else f"actions.{REPLACE}")
    return {key: usual[key].value if key in usual else 0.0 for key in PRICE_KEYS[:3]}


def assumed_budget(sections: pd.DataFrame, prices: Mapping[str, float]) -> float:
    """The price of a share of the network, or of its median pipe if that is more; rounded."""
    per_km = prices["cost_per_km"] + prices["cost_per_km_per_mm"] * sections["diameter_mm"]
    costs = per_km * sections["length_km"]
    share = defaults("register")["renewed_share_per_year"].value
    return float(f"{max(share * costs.sum(), 1.05 * (prices['fixed_cost'] + costs.median())):.2g}")


def money_assumptions(
    prices: Mapping[str, float], budget: float | None, units: Units
) -> AssumedValues:
    """What every result should say of the prices, and of the `budget` if that is assumed too."""
    example = ("metre at 200 mm", 1, 200), ("foot at 8 in", FOOT_M, 8 * INCH_MM)
    words, length_m, diameter_mm = example[units.system == "us"]
    per_m = (prices["cost_per_km"] + diameter_mm * prices["cost_per_km_per_mm"]) / 1000
    text = (
        f"The price of replacement is assumed: {prices['fixed_cost']:,.0f} US dollars for each "
        f"pipe, plus {per_m * length_m:,.0f} a {words}. State your own under [actions.replace]."
    )
    said: AssumedValues = {text: {f"actions.{REPLACE}.{key}": p for key, p in prices.items() if p}}
    if budget is not None:
        text = f"Unless --budget is given, the budget is an assumed {budget:,.0f} a year."
        said[text] = {"plan.budget": budget}
    return said


def new_settings(
    name: str,
    options: Options,
    record: ImportRecord,
    rates: Rates,
    product: str,
    guess: str,
    units: Units,
) -> tuple[str, list[str]]:
    """The whole file, and what it assumes of money. `guess` says so if the product is assumed."""
    usual, budget = replacement_prices(product), options.budget
    if budget is None:
        budget = assumed_budget(pd.DataFrame(record.sections), usual)
    of_money = money_assumptions(usual, budget if options.budget is None else None, units)
    assumed = rates.assumed | of_money
    if guess:
        assumed[guess] = {f"types.{rates.base}.product": product}
    prices = dict(units.setting(*price) for price in usual.items())
    tables = [
        _table(
            f"actions.{REPLACE}",
            prices,
            "Put your own prices here. The import assumed them in US dollars.",
        ),
        _table(
            f"types.{rates.base}",
            {"product": product},
            "To price a break yourself, add failure_cost.",
        ),
        *(
            _table(f"types.{toml_key(key)}", values, "What replaces a pipe." * (key == NEW_TYPE))
            for key, values in sorted(rates.types.items(), key=lambda item: item[0] != NEW_TYPE)
        ),
    ]
    # Hardly any water main pays for its renewal in repairs, so least cost would plan nothing.
    objective = "failures" if product == "water" else "npv"
    text = (
        f"format = {FORMAT}\n"
        f"name = {toml_value(name)}\n{units_line(units)}\n"
        "# What the import had to assume. Every result repeats these; delete what you put right.\n"
        f"assumptions = [{assumption_lines(record.assumptions)}\n]\n\n"
        f"{assumed_lines(assumed)}"
        "# The register's own columns and each pipe's breaks, which are copied to the work list.\n"
        f"carried_columns = {toml_value(record.carried_columns)}\n\n"
        "[plan]\n"
        f"start_year = {options.start_year}\n"
        f"budget = {budget:.15g}  # money for work in each year\n"
        f'objective = "{objective}"  # "failures" for the fewest, or "npv" for the least cost\n'
        f'actions = ["{REPLACE}"]\n'
        "max_actions_per_section = 1\n\n" + "\n".join(tables)
    )
    return text, list(of_money)


def _table(name: str, values: Mapping[str, Any], comment: str) -> str:
    lines = [f"# {comment}"] if comment else []
    lines += [f"[{name}]", *(f"{key} = {toml_value(value)}" for key, value in values.items())]
    return "\n".join(lines) + "\n"
