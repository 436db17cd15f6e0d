"""The files and the terminal output of `assess`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from planner.output import write_results
from planner.report import code_views, forecast_checks, risk_views
from planner.report.basis import Summary, show_result
from planner.report.blocks import Card, Grid, Section
from planner.report.objective import FROZEN_CAPITAL
from planner.report.outage_map import outage_list, outage_map
from planner.report.page import PAGE, write_page
from planner.report.text import counted, figure, money, year_or_dash
from planner.studies.assessment import Assessment

FILES = ("indicators.csv", "sites.csv", "summary.json", PAGE)
_ROWS_ON_A_PAGE, _ROWS_ON_A_TERMINAL = 5000, 8

Columns = Mapping[str, tuple[str, Callable[[Any], str]]]


def write(result: Assessment, folder: Path) -> None:
    summary = result.summary
    write_results(folder, summary, {name: t for name, t in result.tables.items() if len(t.columns)})
    first_year, life_years = summary["start_year"], summary["life_years"]
    cards = [
        Card("expected_failures_first_year", f"Expected failures in {first_year}", figure),
        Card("expected_failures", f"Expected failures in {life_years} years", figure),
        Card("discounted_loss", "Present value of the losses"),
    ]
    sections = [
        risk_views.risk_by_threat(result.threats, risk_views.ONE_VIEW),
        risk_views.risk_map(result.case, result.links, risk_views.ONE_VIEW),
        outage_map(result.case, result.network),
        risk_views.risk_along_lines(result.sites, result.case.units),
        *forecast_checks.sections(summary),
        *_tables(result, _ROWS_ON_A_PAGE),
        code_views.all_conditions(
            result.tables.get("conditions", pd.DataFrame()), result.case.units
        ),
    ]
    title = "Reliability with no work done"
    write_page(folder, title, summary, lead=_verdict(summary), cards=cards, sections=sections)


def show(result: Assessment) -> None:
    sections = [*_tables(result, _ROWS_ON_A_TERMINAL), *forecast_checks.sections(result.summary)]
    show_result(result.summary, sections, _verdict(result.summary))


def _verdict(summary: Summary) -> list[str]:
    passing = [counted(n, kind) for kind, n in summary["passing_the_limit"].items() if n]
    return [
        f"With no work at all, expect {figure(summary['expected_failures_first_year'])} failures "
        f"in {summary['start_year']} and {figure(summary['expected_failures'])} in "
        f"{summary['life_years']} years, at a present value of "
        f"{money(summary['discounted_loss'])}.",
        f"Above a yearly failure probability of {summary['limit']:g} at some point in that time: "
        f"{', '.join(passing) or 'nothing'}.",
    ]


def _chance(value: float) -> str:
    """A probability near 1 keeps the digits that tell it from 1."""
    return f"{value:.6f}" if 0.99 < value < 1 else figure(value)


def _tables(result: Assessment, most: int) -> list[Section]:
    summary, tables = result.summary, result.tables
    life, sections, units = f"{summary['life_years']} years", [], result.case.units

    def add(title: str, file: str, columns: Columns, note: str, rows: Any = None) -> None:
        frame = tables[file] if rows is None else rows
        if len(frame):
            cells = {
                units.header(header): map(style, units.under(header, frame[key].head(most)))
                for key, (header, style) in columns.items()
            }
            align = "".join("l" if style is str else "r" for _, style in columns.values())
            if len(frame) > most:
                note += f" {file}.csv has all {len(frame):,} rows."
            grid = Grid.of(cells, align, searchable=len(frame) > 25)
            sections.append(Section(title, [grid, note]))

    indicators = tables["indicators"].sort_values("failure_probability", ascending=False)
    lives = zip(indicators["mean_life_years"], indicators["mean_life_extrapolated"], strict=True)
    indicators["life"] = list(lives)
    for kind in ("section", "site", "link"):
        columns: Columns = {
            "id": (kind.capitalize(), str),
            "failure_probability": (f"Probability, {summary['start_year']}", _chance),
            "survival": (f"Survival, {life}", _chance),
            "life": ("Mean life, years", lambda pair: _mean_life(pair, summary["life_years"])),
            "limit_year": (f"Above {summary['limit']:g} from", year_or_dash),
        }
        rows = indicators[indicators["kind"] == kind]
        note = "Mean life is the time to the next failure."
        if rows["mean_life_extrapolated"].head(most).any():
            note += " * Past the life years the last hazard is held, which flatters whatever "
            note += "still ages."
        add(f"{kind.capitalize()}s, likeliest to fail first", "indicators", columns, note, rows)
    sections.append(outage_list(result.case, result.network, most))
    if "depths" in tables:
        columns = {
            "defect": ("Defect", str),
            "site": ("Site", str),
            "depth_mm": ("Last read, mm", figure),
            "reading_p10_mm": ("10%, mm", figure),
            "reading_p50_mm": ("Median, mm", figure),
            "reading_p90_mm": ("90%, mm", figure),
        }
        rows = tables["depths"].sort_values("reading_p50_mm", ascending=False)
        note = "Four readings in five should lie between the 10% and 90% figures."
        add(f"What a tool will read in {summary['depths_in']}", "depths", columns, note, rows)
    columns = {
        "section": ("Section", str),
        "threat": ("Threat", str),
        "protection_works": ("Protection works now", _chance),
        "static_survival": ("Static diagram", _chance),
        "aftereffect_survival": ("With aftereffect", _chance),
        "mean_life_years": ("Mean life, years", figure),
    }
    note = (
        f"Survival of {units.text(1, 'km')} over {life}. The static diagram takes lost protection "
        "for a failure."
    )
    add("Protection", "protection", columns, note)
    columns = {
        "link": ("Link", str),
        "lines": ("Lines", money),
        "unavailability": ("Share of time out", figure),
        "survival": (f"Survival, {life}", _chance),
        "survival_gain": ("Gain in survival", figure),
    }
    note = "Equal lines that fail independently, so the most that redundancy can give."
    add("Parallel lines", "redundancy", columns, note)
    columns = {
        "section": ("Section", str),
        "sag_m": ("Sag now, m", figure),
        "stress_mpa": ("Stress, MPa", figure),
        "probability_per_settlement": ("Pf now", figure),
        "limit_sag_m": (f"Sag at Pf = {summary['sag_probability']:g}, m", figure),
    }
    note = "Pf is the chance that one dangerous settlement breaks the pipe."
    add("Settlement", "settlement", columns, note)
    columns = {
        "id": ("Crack", str),
        "site": ("Site", str),
        "depth_mm": ("Depth, mm", figure),
        "length_mm": ("Length, mm", figure),
        "critical_length_mm": ("Critical length, mm", figure),
        "safety_factor": ("Strength / stress", figure),
    }
    note = "At the start, ignoring toughness. A dash: at this depth no length is critical."
    add("Cracks", "cracks", columns, note)
    columns = {
        "section": ("Section", str),
        "measure": ("Measure", str),
        "cost": ("Cost", money),
        "g": ("G", figure),
        "reliability": ("Yearly reliability", _chance),
        "m": ("M", figure),
        "total_cost": ("Total cost", money),
        "total_with_frozen_capital": ("With frozen capital", money),
        "best": ("Least", lambda best: "yes" if best else ""),
    }
    note = (
        "Each measure done in the first year, apart from listed defects and shutdowns. G is a "
        "failure's cost over the measure's. M is the total with frozen capital over the measure's "
        "cost, so it favours dear measures: the least is by the total that the case minimises. "
        f"{FROZEN_CAPITAL}"
    )
    add("The M criterion", "measures", columns, note)
    return sections


def _mean_life(life: tuple[float, bool], life_years: int) -> str:
    """Far beyond the years that were worked out, the figure itself means little."""
    years, extrapolated = life
    if extrapolated and not years < 100 * life_years:
        return f"{100 * life_years:,}+ *"
    return f"{figure(years)} *" if extrapolated else figure(years)
