"""The terminal output of `advance`."""

from planner.report.blocks import Grid, Section, bullets
from planner.report.blocks import show as show_sections
from planner.report.text import counted, money, percent
from planner.studies.next_year.advancing import Advanced

_MOST_SHOWN = 30


def show(result: Advanced) -> None:
    summary = result.summary
    counts = ", ".join(f"{count:,} {action}" for action, count in summary["recorded"].items())
    opening = (
        f"{summary['closed_year']} is closed, with {counted(len(result.recorded), 'job')} added to "
        f"the history{f' ({counts})' if counts else ''}. The case now starts in "
        f"{summary['start_year']}."
    )
    overdue = [[job["target"], job["limit"], job["detail"]] for job in summary["overdue"]]
    skipped = [[job["target"], job["action"]] for job in summary["not_done"]]
    show_sections(
        Section(summary["case"], [opening]),
        _listed("Due, and not done", ["Target", "Limit", "What"], overdue),
        _listed("Marked as not done", ["Target", "Action"], skipped),
        _prices(result),
        Section("Notes", bullets(summary["notes"])),
    )


def _listed(title: str, headers: list[str], rows: list[list[str]]) -> Section:
    more = len(rows) - _MOST_SHOWN
    note = f"--json lists the other {more:,}." if more > 0 else ""
    grid = Grid(headers, rows[:_MOST_SHOWN], "l" * len(headers))
    return Section(title, [grid, note] if rows else [])


def _prices(result: Advanced) -> Section:
    rows = [
        [
            row["action"],
            f"{row['jobs']:,}",
            money(row["assumed_cost"]),
            money(row["actual_cost"]),
            "-" if row["ratio"] is None else percent(row["ratio"]),
        ]
        for row in result.summary["prices"]
    ]
    grid = Grid(["Action", "Jobs", "Assumed", "Actual", "Of assumed"], rows, "lrrrr")
    note = (
        "These are all recorded jobs with a cost, each against the price assumed in its year. The "
        "prices in case.toml are left as they were."
    )
    if lines := [_stated(result, *item) for item in result.summary["matching_prices"].items()]:
        year = result.summary["closed_year"]
        note += f" To plan at the prices paid in {year}, give the new case.toml these values:\n"
        note += "\n".join(lines)
    return Section("Actual and assumed prices", [grid, note] if rows else [])


def _stated(result: Advanced, action: str, prices: dict[str, float]) -> str:
    """An action's table of case.toml, in the case's units."""
    lines = [f"[actions.{action}]"]
    for key, price in prices.items():
        name, value = result.case.units.setting(f"actions.{action}.{key}", price)
        lines.append(f"{name.rpartition('.')[2]} = {float(f'{value:.4g}'):.15g}")
    return "\n".join(lines)
