"""How results are worded under each objective. Two count money, and one counts failures."""

from collections.abc import Callable
from typing import Any

from planner.report.text import figure, money

Summary = dict[str, Any]

FROZEN_CAPITAL = "Frozen capital is the return that the money for work could have earned elsewhere."


def counts_failures(summary: Summary) -> bool:
    """Whether the objective, and with it every gain and bound, is in discounted failures."""
    return bool(summary["objective"] == "failures")


def counts_frozen_capital(summary: Summary) -> bool:
    """Whether the objective is the M criterion's cost, which is not the total cost."""
    return bool(summary["objective"] == "m")


def amount(summary: Summary) -> Callable[[float | None], str]:
    """The way to write a value of the objective."""
    return figure if counts_failures(summary) else money


def budget_price(summary: Summary) -> tuple[str, float, str]:
    """The title of a budget's price, the factor at which it is shown, and what it means."""
    if not counts_failures(summary):
        meaning = "what each extra unit of that year's budget would save, after paying for itself"
        return "Saving per extra 1", 1.0, meaning
    meaning = "the discounted failures that more of that year's budget would avoid, at the margin"
    return "Avoided per extra million", 1e6, meaning
