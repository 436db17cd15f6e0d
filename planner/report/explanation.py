"""The files and the terminal output of `explain`."""

from pathlib import Path
from typing import Any

import pandas as pd

from planner.output import write_results
from planner.report import blocks, depth_views, objective
from planner.report.basis import scope, units_of
from planner.report.blocks import Block, Grid, Section
from planner.report.page import PAGE, write_page
from planner.report.text import figure, money, percent, words
from planner.studies.alternatives import PAST_DUE
from planner.studies.explanation import Explanation
from planner.studies.inspection import DIG_DUE, NO_LISTING, NOT_ALLOWED, TOO_LATE
from planner.units import Units, unit_of

FILES = ("drivers.csv", "alternatives.csv", "summary.json", PAGE)
_LABELS = {
    "distance_m": "Distance, m",
    "depth_mm": "Its depth, mm",
    "depth_pct": "Its depth, % of wall",
    "length_mm": "Its length, mm",
    "assessed_length_mm": "Its length with its neighbours, mm",
    "wall_mm": "Wall, mm",
    "deepest_pct": "Deepest defect, % of wall",
    "burst_mpa": "Calculated burst, MPa",
    "vendor_burst_mpa": "Vendor's effective-area burst, MPa",
    "modified_b31g_burst_mpa": "Modified B31G burst, MPa",
    "category": "Most urgent condition",
    "pressure_ratio": "Burst over operating pressure",
    "rupture_probability": "Rupture probability, first year",
    "leak_probability": "Leak probability, first year",
    "backlog_year": "Dug after the plan, in",
    "excavation_from_m": "Excavation from, m",
    "excavation_to_m": "Excavation to, m",
    "run_year": "Next run, in",
    "dig_if_read_over_pct": "Dig if it reads at least, % of wall",
    "dig_probability": "Chance of a dig before the run after",
    "last_run_year": "Last run, in",
    "next_run_year": "Next run, in",
    "expected_digs_in_plan_years": "Expected digs, plan years",
    "expected_digs": "Expected digs, life years",
    "derated_years": "At reduced pressure in",
    "cost_of_reduced_pressure": "Its cost, outside the budget",
    "watched_defect": "Defect to watch",
    "watched_depth_pct": "Its last reading, % of wall",
    "run_due_year": "Run due by",
    "interval_years": "Years between later runs",
    "new_sites_per_km_year": "New sites, per km-year",
    "new_sites_from": "That rate comes from",
    "length_km": "Length, km",
    "diameter_mm": "Diameter, mm",
    "install_year": "Laid",
    "past_failures": "Failures on record",
    "failures_per_km_year": "Failures in the first year, per km-year",
    "of_its_type_per_km_year": "Mean of its type, per km-year",
    "as_new_per_km_year": "Once replaced, per km-year",
}
_SOURCES = {"ageing": "base rate and any ageing"}
_MOST_DRIVERS, _MOST_SHOWN = 12, 14


def write(result: Explanation, folder: Path) -> None:
    tables = {"drivers": result.drivers, "alternatives": result.alternatives}
    if len(result.readings):
        tables |= {"readings": result.readings, "forecast": result.forecast}
    write_results(folder, result.summary, tables)
    facts, *others, verdict = sections(result)
    lead = [f"{verdict.title}: {verdict.blocks[0]}"]
    shown = [Section("Facts", facts.blocks[1:]), *others]
    write_page(folder, _subject(result), result.summary, lead=lead, cards=[], sections=shown)


def show(result: Explanation) -> None:
    blocks.show(*sections(result))


def _subject(result: Explanation) -> str:
    return f"{result.summary['kind'].capitalize()} {result.summary['id']}"


def sections(result: Explanation) -> list[Section]:
    """The facts come first, and the verdict last."""
    summary = result.summary
    facts = [_fact(key, value, units_of(summary)) for key, value in summary["facts"].items()]
    own = ([header, str(cell)] for header, cell in summary.get("carried", {}).items())
    facts += [fact for fact in own if fact not in facts]
    also = [f"A {kind} has this id too: see --kind {kind}." for kind in summary["also"]]
    verdict = summary["why"]
    if (delay := summary["delay_cost"]) is not None:
        change = objective.amount(summary)(abs(delay))
        change += " discounted failures" if objective.counts_failures(summary) else ""
        verdict += f"\nA year's delay would {'add' if delay >= 0 else 'save'} {change}."
    return [
        Section(
            f"{_subject(result)} of {summary['case']}",
            [scope(summary), *also, Grid(["Fact", "Value"], facts, "lr")],
        ),
        Section("Supply", ["\n".join(summary["flow"])] if "flow" in summary else []),
        depth_views.site_depths(result.readings, result.forecast, summary["start_year"]),
        _drivers(result.drivers),
        _alternatives(result.alternatives, summary),
        Section(summary["status"].capitalize(), [verdict]),
    ]


def _fact(key: str, value: Any, units: Units) -> list[str]:
    label = _LABELS.get(key) or words(key)
    if (unit := unit_of(label)) and value is not None:
        label, value = units.header(label), units.value(value, unit)
    if isinstance(value, bool):
        return [label, "yes" if value else "no"]
    return [label, figure(value) if isinstance(value, float) else str(value)]


def _drivers(drivers: pd.DataFrame) -> Section:
    total, top = drivers["discounted_loss"].sum(), drivers.head(_MOST_DRIVERS)
    columns = {
        "Source": top["driver"].replace(_SOURCES),
        "Failures, first year": top["failures_first_year"].map(figure),
        "Failures, life years": top["expected_failures"].map(figure),
        "Discounted loss": top["discounted_loss"].map(money),
        "Share": (top["discounted_loss"] / (total or 1)).round(4).map(percent),
    }
    more = len(drivers) - len(top)
    listed: list[Block] = [
        Grid.of(columns, "l"),
        f"{more:,} smaller ones are not shown." if more else "",
    ]
    return Section("What drives its risk, with no work in the plan years", listed if total else [])


def _alternatives(options: pd.DataFrame, summary: objective.Summary) -> Section:
    """Each set of actions in its best years, or all of them if they are few."""
    allowed = options["chosen"] | (options["obstacle"] != "not allowed")
    if allowed.sum() > 1:
        options = options[allowed]
    shown, note = options, ""
    if summary["kind"] == "line":
        note = "Each gain is over the plan's own year, with the firm digs as they are."
    elif len(options) > _MOST_SHOWN:
        kinds = options["work"].str.replace(r" \d{4}\b", "", regex=True)
        best = ~kinds.duplicated()
        single = best & ~options["work"].str.contains(", ")
        shown = options[options["chosen"] | single | (best & (best.cumsum() <= 6))]
        note = f"These are the best of each kind, out of {len(options):,}. --out writes all."
    amount = objective.amount(summary)
    gain = "Discounted failures avoided" if objective.counts_failures(summary) else "Net gain"
    columns = {
        "Work": shown["work"],
        "Standing": shown["obstacle"].map(_obstacle_text).mask(shown["chosen"], "chosen"),
        "Cost": shown["cost"].map(money),
        gain: shown["net_gain"].round(9).map(amount),
        "Failures avoided": shown["avoided_failures"].round(9).map(figure),
    }
    if shown["displaces"].any():
        columns["Worth elsewhere"] = shown["displaces"].map(amount)
        note += ' "Worth elsewhere" is what the same budget and crews gain in the rest of the plan.'
    if summary["kind"] == "link" and (shown["avoided_failures"] < 0).any():
        note += " A new line secures supply, but adds pipe that can fail, so it adds failures."
    if summary["kind"] == "section" and summary["later_work"] == "all":
        note += (
            " Each row includes the best work after the plan years, within max_actions_per_section."
            " A further job can therefore displace a later one, and avoid fewer failures."
        )
    if summary["kind"] == "site":
        note += ' "nothing" leaves it to a run, or to be dug after the plan years if that pays.'
        note += " The cost of a dig is what it adds to the plan's other digs."
    return Section(
        "Alternatives, with the rest of the plan held",
        [Grid.of(columns, "ll"), note.strip()] if len(shown) else [],
    )


def _obstacle_text(obstacle: str) -> str:
    if obstacle in ("", NOT_ALLOWED, NO_LISTING, TOO_LATE, DIG_DUE, PAST_DUE):
        return obstacle
    limit = obstacle.removesuffix(" as a whole")
    return f"no room in {limit}" if limit == obstacle else f"more than a year's {limit}"
