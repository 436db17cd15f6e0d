"""What every result says of its scope, its limits and its assumptions."""

from typing import Any

from planner.report import code_views
from planner.report.blocks import Grid, Section, bullets, show
from planner.report.objective import FROZEN_CAPITAL
from planner.report.text import counted
from planner.units import Units

Summary = dict[str, Any]
_MOST_LISTED = 20


def units_of(summary: Summary) -> Units:
    """The units in which a result is shown. The summary's own figures are always metric."""
    return Units(summary.get("display_units", "metric"))


def scope(summary: Summary) -> str:
    """The years, the discount rate and the currency."""
    first = summary["start_year"]
    currency = f", in {summary['currency']}" if summary["currency"] else ""
    text = (
        f"Work in {first}-{first + summary['plan_years'] - 1}. Costs count over "
        f"{summary['life_years']} years, discounted at {summary['discount_rate'] * 100:.4g}% a year"
        f"{currency}."
    )
    if summary["budget"] is None and "jobs" in summary:
        text += " No budget is set."
    if summary["objective"] == "m":
        text += (
            f" The objective is the M criterion: total cost plus frozen capital. {FROZEN_CAPITAL}"
        )
    elif summary["objective"] == "failures":
        text += " The objective is the fewest failures, discounted alike."
    return text


def show_result(
    summary: Summary, sections: list[Section], verdict: list[str], listed: str = "in report.html"
) -> None:
    """Print the scope, the sections, the assumptions and the verdict on the terminal."""
    assumptions, units = list(summary["assumptions"]), units_of(summary)
    if assumed := sum(default["assumed"] for default in summary["defaults_used"]):
        assumptions.append(f"{counted(assumed, 'assumed default')} in use, listed {listed}.")
    show(
        Section(summary["case"], [scope(summary), *code_views.opening(summary, units)]),
        code_views.urgent(summary, units, _MOST_LISTED, is_brief=True),
        code_views.not_assessed(summary),
        *sections,
        Section("Assumptions", bullets(assumptions)),
        Section("Result", ["\n".join(verdict)]),
    )


def defaults_grid(summary: Summary) -> Grid:
    """Each default in use, assumed ones first."""
    ordered = sorted(summary["defaults_used"], key=lambda default: not default["assumed"])
    rows = [
        [
            *_setting(summary, d["name"], d["value"]),
            f"{'Assumed' if d['assumed'] else 'Source'}: {d['basis']}",
        ]
        for d in ordered
    ]
    return Grid(["Default in use", "Value", "Basis"], rows, "lrl")


def basis_sections(summary: Summary) -> list[Section]:
    """The closing sections of a page."""
    limits = {"budget": summary["budget"], **summary["limits"]}
    stated = [_setting(summary, key, value) for key, value in limits.items() if value is not None]
    blocks = bullets(summary["assumptions"])
    if stated:
        blocks.append(Grid(["Limit in the case", "Value"], stated, "ll"))
    if summary["defaults_used"]:
        blocks += ["The case does not state the values below.", defaults_grid(summary)]
    warnings = Section("Warnings", bullets(summary["warnings"]))
    rules = [code_views.not_assessed(summary), code_views.rules_applied(summary)]
    return [*rules, warnings, Section("Assumptions", blocks)]


def _setting(summary: Summary, key: str, value: Any) -> list[str]:
    key, value = units_of(summary).setting(key, value)
    return [key, _value(value)]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_value(item)}" for key, item in value.items())
    if isinstance(value, list):
        more = f"; and {len(value) - _MOST_LISTED:,} more" if len(value) > _MOST_LISTED else ""
        return "; ".join(map(_value, value[:_MOST_LISTED])) + more
    return f"{value:,.12g}" if isinstance(value, float) else str(value)
