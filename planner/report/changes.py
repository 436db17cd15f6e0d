"""What a what-if costs, and what changed since an earlier plan, in words and tables."""

from typing import Any

import pandas as pd

from planner.report.basis import Summary
from planner.report.blocks import Block, Grid, Section
from planner.report.text import counted, figure, money, year_or_dash
from planner.studies.changes import CHANGES
from planner.studies.planning import Plan

_MOST_ON_A_PAGE = 10_000
_OF_TIME = ("years_past", "time", "horizon")
_LATE_WORK = (
    "Work that is not recorded as done is put in this plan's first year, and planning anew may "
    "then move it. Its delay also changes the risk, so the rows for the forecast move even if no "
    "input did."
)
_LAID_LOOP = (
    "A loop has been laid, and is now a link like any other. Its own failures can take out the old "
    "line too (network.common_cause_share), which a planned loop's cannot. That can raise the "
    "rows for the forecast even if no input changed."
)


def is_compared(summary: Summary) -> bool:
    """Whether the plan has a list of changes."""
    return "against" in summary or "kept" in summary.get("what_if", {})


def sentences(summary: Summary) -> list[str]:
    """The answer to the what-if, and the change since the earlier plan."""
    said = [_what_if(summary)] if "what_if" in summary else []
    if against := summary.get("against"):
        text = (
            f"Since the earlier plan, {counted_changes(against)}. The total cost "
            f"{_rises(against['cost_change'])}.{_of_time(against)}"
        )
        if summary["objective"] == "failures":
            if (more := round(against["objective_of_steadiness"], 9)) > 0:
                text += (
                    f" Keeping jobs where they were leaves {figure(more)} more discounted failures "
                    "than the best plan found; --gap 0 gives that up."
                )
            if against["moved"] > against["kept"] / 2 and summary["gap"] < 0.01:
                text += " A wider --gap, such as 0.02, may keep more jobs in their years."
        elif round(against["cost_of_steadiness"]) > 0:
            text += (
                f" Keeping jobs where they were costs {money(against['cost_of_steadiness'])} "
                "more than the cheapest plan found; --gap 0 gives that up."
            )
        said.append(text)
    return said


def sections(plan: Plan, most: int = _MOST_ON_A_PAGE) -> list[Section]:
    """The tables behind those sentences, with at most so many jobs."""
    summary, listed = plan.summary, []
    if (what_if := summary.get("what_if")) and what_if["cost"] is not None:
        listed.append(Section("The what-if", [_what_if_grid(what_if)]))
    if against := summary.get("against"):
        is_late = any(cause["cause"] == "not_done" for cause in against["causes"])
        causes: list[Block] = [
            _causes_grid(summary, against),
            _LATE_WORK if is_late else "",
            _LAID_LOOP if against["loops_laid"] else "",
        ]
        listed.append(Section("Why the total cost changed", causes))
    if len(plan.changes):
        more = len(plan.changes) - most
        blocks: list[Block] = [
            _jobs_grid(plan.changes.head(most)),
            f"{more:,} more are in changes.csv." if more > 0 else "",
        ]
        since = "since the earlier plan" if against else "with the what-if"
        listed.append(Section(f"Jobs that change {since}", blocks))
    return listed


def choices(what_if: dict[str, Any]) -> str:
    """Such as "loop at river in 2032 and no budget"."""
    said = [f"{j['action']} at {j['target']} in {j['year']}" for j in what_if["commit"]]
    said += [
        f"no {ban.get('action', 'work')} at {ban['target']}"
        + (f" in {_spans(ban['years'])}" if "years" in ban else "")
        for ban in what_if["forbid"]
    ]
    said += [_setting(*stated) for stated in what_if.get("settings", {}).items()]
    return " and ".join(said) or "no change"


def _what_if(summary: Summary) -> str:
    what_if = summary["what_if"]
    opening = f"With {choices(what_if)},"
    if what_if["cost"] is None:
        return f"{opening} a plan meets the limits. Without that, none does."
    low, cost, high = (what_if[key] for key in ("cost_at_least", "cost", "cost_at_most"))
    measure, style = {
        "failures": ("the discounted number of failures", figure),
        "m": ("the cost with frozen capital", money),
    }.get(summary["objective"], ("the total cost", money))
    text = f"{opening} {measure} {_rises(cost, style)}."
    if high - low > max(0.01 * abs(cost), 1e-8 * summary["objective_value"]):
        text += (
            f" Each plan is proven only to a gap, so the true change lies between {style(low)} "
            f"and {style(high)}; a smaller --gap narrows that."
        )
    if "kept" in what_if:
        text += f" Against the plan without it, {counted_changes(what_if)}."
    return text


def _spans(years: list[int]) -> str:
    """Such as "2027-2029 or 2031"."""
    firsts = [year for year in years if year - 1 not in years]
    lasts = [year for year in years if year + 1 not in years]
    spans = zip(firsts, lasts, strict=True)
    return " or ".join(f"{first}-{last}" if last > first else str(first) for first, last in spans)


def _setting(key: str, value: Any) -> str:
    if key != "plan.budget":
        return f"{key} = {value}"
    if isinstance(value, list):
        return "other yearly budgets"
    return "no budget" if value is None else f"a budget of {money(value)} a year"


def _rises(change: float, style: Any = money) -> str:
    if style(abs(change)) == "0":
        return "stays the same"
    return f"{'rises' if change > 0 else 'falls'} by {style(abs(change))}"


def _of_time(against: dict[str, Any]) -> str:
    """The total falls in most years only because last year's work and risk are behind it."""
    time = sum(cause["amount"] for cause in against["causes"] if cause["cause"] in _OF_TIME)
    if not round(time):
        return ""
    return (
        f" The passing of time accounts for {_signed(time)}, and all other causes for "
        f"{_signed(against['cost_change'] - time)}."
    )


def counted_changes(counts: dict[str, Any]) -> str:
    """Such as "14 jobs are done, 7 kept and 1 moved"."""
    parts = [(counts[key], key) for key in ("done", "kept", *CHANGES) if counts[key]]
    if not any(counts[change] for change in CHANGES):
        done = f" besides the {counts['done']:,} done" if counts["done"] else ""
        return f"no job changes{done}"
    (count, first), *others = parts
    texts = [f"{counted(count, 'job')} {'is' if count == 1 else 'are'} {first}"]
    texts += [f"{count:,} {change}" for count, change in others]
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def _signed(amount: float, style: Any = money) -> str:
    text = style(amount)
    return f"+{text}" if amount > 0 and text != "0" else text


def _what_if_grid(what_if: dict[str, Any]) -> Grid:
    rows = []
    for key, label, style in (
        ("spend", "Spend in the plan years", money),
        ("discounted_loss", "Expected losses, present value", money),
        ("expected_failures", "Expected failures", figure),
        ("total_cost", "Total cost, present value", money),
    ):
        before, change = what_if["without"][key], what_if[f"{key}_change"]
        rows.append([label, style(before), style(before + change), _signed(change, style)])
    return Grid(["Best plan found", "Without it", "With it", "Change"], rows, "lrrr", [3])


def _causes_grid(summary: Summary, against: dict[str, Any]) -> Grid:
    rows = [
        [
            f"Earlier plan, from {against['earlier_start_year']}",
            money(against["earlier_total_cost"]),
        ],
        *([c["label"], _signed(c["amount"])] for c in against["causes"] if round(c["amount"])),
        [f"This plan, from {summary['start_year']}", money(summary["total_cost"])],
    ]
    return Grid(["Cause", "Present value"], rows, "lr", [0, len(rows) - 1])


def _jobs_grid(changes: pd.DataFrame) -> Grid:
    columns = {
        "Change": changes["change"],
        "Target": changes["target"],
        "Action": changes["action"],
        "Was": [year_or_dash(year) for year in changes["earlier_year"]],
        "Now": [year_or_dash(year) for year in changes["year"]],
        "Why": changes["why"],
        "Cost": changes["cost"].fillna(changes["earlier_cost"]).map(money),
    }
    return Grid.of(columns, "llllll", searchable=True)
