"""Which anomalies meet a rule, and after how many years of growth."""

import operator
from typing import Any

import numpy as np

from pipeline_models.arrays import Bools, Floats, Ints
from planner.case.rule_set import CHOICES, Comparison, Rule, choices, comparisons
from planner.risk.code.features import Answers, Features

_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ROUNDING = 1e-5
"""A value this close to a limit, as a share of it, is on the limit: units have been converted."""
_DAY = 1 / 366


def passes(values: Floats, test: Comparison) -> Bools:
    """An unknown value passes no test."""
    margin = _ROUNDING if test.sign in (">", "<=") else -_ROUNDING
    return np.asarray(_SIGNS[test.sign](values, test.limit * (1 + margin)))


def answering(answers: Answers, tests: dict[str, Any]) -> Bools:
    """Where each test that has a few answers holds."""
    holds = np.ones(len(answers["hca"]), dtype=bool)
    for name, wanted in choices(tests).items():
        holds &= answers[name] & sum(1 << CHOICES[name].index(one) for one in set(wanted)) > 0
    return holds


class Matching:
    """Applies rules to features, with growth for up to `horizon_years` after each inspection.

    `lacks_size` marks the features that some rule could not judge, for want of a depth or length.
    """

    def __init__(self, features: Features, horizon_years: Floats) -> None:
        self.features, self._horizon_years = features, horizon_years
        self.lacks_size: Bools = np.zeros(len(features), dtype=bool)
        self._ends: dict[str, tuple[Bools, Floats, Floats]] = {}

    def met(self, rule: Rule, with_growth: bool = False) -> tuple[Ints, Floats]:
        """The features that meet the rule, and the years of growth that each needs to do so.

        A response time by pressure ratio already allows for growth, so it sees none unless
        `with_growth` is set.
        """
        grows = rule.category != "monitored" and rule.years_by_pressure_ratio is None
        parts = [self._met(tests, grows or with_growth) for tests in rule.when]
        rows, years = (np.concatenate(part) for part in zip(*parts, strict=True))
        order = np.argsort(years, kind="stable")
        rows, first = np.unique(rows[order], return_index=True)
        return rows, years[order][first]

    def _met(self, tests: dict[str, Any], grows: bool) -> tuple[Ints, Floats]:
        rows = np.flatnonzero(answering(self.features.answers, tests))
        compared = sorted(comparisons(tests), key=lambda test: test.is_reached_by_growth)
        for test in compared:
            found, last = self._found_and_last(test.quantity, rows)
            self.lacks_size[rows[np.isnan(found)]] = True
            is_met = passes(found, test)
            rows = rows[
                is_met | passes(last, test) if grows and test.is_reached_by_growth else is_met
            ]
        years = np.zeros(len(rows))
        for test in compared:
            later = ~passes(self._ends[test.quantity][1][rows], test)
            if later.any():
                years[later] = np.maximum(years[later], self._years_until(test, rows[later]))
        return rows, years

    def _found_and_last(self, quantity: str, rows: Ints) -> tuple[Floats, Floats]:
        """A quantity at the inspection and at the horizon. Many rules ask for the same ones."""
        if quantity not in self._ends:
            size = len(self.features)
            self._ends[quantity] = np.zeros(size, dtype=bool), np.empty(size), np.empty(size)
        known, found, last = self._ends[quantity]
        if len(new := rows[~known[rows]]):
            measure = self.features.measure(quantity, new)
            known[new], found[new], last[new] = (
                True,
                measure(0.0),
                measure(self._horizon_years[new]),
            )
        return found[rows], last[rows]

    def _years_until(self, test: Comparison, rows: Ints) -> Floats:
        """By bisection, to the day before."""
        measure, step = self.features.measure(test.quantity, rows), self._horizon_years[rows]
        years = np.zeros(len(rows))
        while step.max() > _DAY / 2:
            step = step / 2
            years += step * ~passes(measure(years + step), test)
        return years
