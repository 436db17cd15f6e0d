"""The conditions of a case: the rule that each open anomaly meets, and its due date."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline_models.arrays import Bools, Floats, Ints, Values
from planner.case.rule_set import CATEGORIES, Rule, RuleSet
from planner.errors import some_of
from planner.progress import announce
from planner.risk.code.features import METAL_LOSS, Features, features_of, open_rows
from planner.risk.code.matching import Matching, answering
from planner.risk.code.reassessment import reassessment_table
from planner.risk.sites import Sites
from planner.risk.supply import NEVER

Dates = NDArray[np.datetime64]
NO_DATE = np.datetime64("9999-12-31")
_YEAR_DAYS = 365.25
_DEEPEST_CALCULATED = 0.8 + 1e-9
"""The equations for metal loss are not meant for a greater share of the wall."""
_BISECTIONS = 12

BASES = ("burst pressure", "burst pressure below operating", "flat share", "held pressure")
"""What a reduced pressure rests on. A line that holds its pressure contradicts the second."""
BY_BURST, BY_DOUBTFUL_BURST, BY_FLAT_SHARE, BY_HELD_PRESSURE = range(len(BASES))


@dataclass(frozen=True)
class Verdicts:
    """For each feature: the position of its governing rule (-1: none), and when it is due.

    `by_growth` marks those that meet that rule only by growth after their discovery, and
    `has_grown` also those that grow to it between the run and discovery. `found` and `forecast` are
    the earliest dates under all rules: those met at discovery, and the others.
    """

    rule: Ints
    due: Dates
    by_growth: Bools
    has_grown: Bools
    found: Dates
    forecast: Dates
    lacks_size: Bools


class Conditions:
    """A rule set applied to a case. Years count from start_year, and NEVER stands for none.

    A feature is an open anomaly of any kind. The first are the defects of `sites.defect_rows`.
    """

    def __init__(self, sites: Sites, rule_set: RuleSet) -> None:
        announce(f"Applying the rules of {rule_set.name}")
        self.sites, self.rule_set, self.case = sites, rule_set, sites.case
        self.rules = [one for rule in rule_set.rule for one in rule.by_area()]
        self.rows = open_rows(sites)
        self.site: Ints = np.append(sites.defect_site, sites.anomaly_site)
        self.features = features_of(sites, self.rows, rule_set)
        self.start_year = self.case.settings.plan.start_year
        self._inspected: Ints = self.rows["inspection_year"].to_numpy(dtype=int)
        self.discovered, self.discovery_is_assumed = self._discovery()
        self.verdicts = self._verdicts()

    def what_if(self, rows: Ints, features: Features) -> "Conditions":
        """Some of the features alone, judged again as `features` describes them."""
        other = copy.copy(self)
        for name in ("found_due", "growth_due", "due", "is_judged_as_crack"):
            vars(other).pop(name, None)
        other.features, other.rows, other.site = features, self.rows.take(rows), self.site[rows]
        other._inspected, other.discovered = self._inspected[rows], self.discovered[rows]
        other.verdicts = other._verdicts()
        return other

    @cached_property
    def found_due(self) -> Ints:
        """For each site, the year by whose start the conditions as found must be repaired."""
        return self._site_years(self.verdicts.found)

    @cached_property
    def growth_due(self) -> Ints:
        """The same for the conditions that only forecast growth brings about."""
        return self._site_years(self.verdicts.forecast)

    @cached_property
    def due(self) -> Ints:
        return np.minimum(self.found_due, self.growth_due)

    @cached_property
    def reassessment(self) -> pd.DataFrame:
        """A row for each section: see `reassessment_table`."""
        return reassessment_table(self.sites.zones, self.rule_set)

    def waiting_pressure_share(self, year: int) -> Floats:
        """For each site, the highest share of its pressure at which it may wait through a year.

        It is 1 where nothing is due by then, and 0 where the rule set has no reduced pressure.
        """
        due = np.minimum(self.verdicts.found, self.verdicts.forecast)
        rows = np.flatnonzero(due < new_year(self.start_year + year + 1))
        share = np.ones(len(self.sites))
        np.minimum.at(share, self.site[rows], self.reduced_share(rows, year + 1))
        return share

    def reduced_share(self, rows: Ints, year: int) -> Floats:
        """The share of its pressure that each feature may be held at, at the start of a year."""
        return self.reduced_share_and_basis(rows, year)[0]

    def reduced_share_and_basis(self, rows: Ints, year: int) -> tuple[Floats, Ints]:
        """The same, and its position in BASES.

        It comes from the failure pressure where that can be relied on. Elsewhere it is the rule's
        flat share, or what the failure pressure gives if that is lower. A pressure that the pipe
        has held overrules a lower failure pressure, but never allows more than the flat share.
        """
        features, rule = self.features, self.rule_set.reduced_pressure
        if rule is None:
            return np.zeros(len(rows)), np.full(len(rows), BY_FLAT_SHARE)
        years, factor = self.years_since_run(rows, year), self.burst_factor(rows)
        ratio = self._lowest_ratio(features, rows, self.is_judged_as_crack[rows])(years)
        calculated = factor * ratio
        depth_pct = features.measure("depth_pct", rows)(years)
        is_plain = (features.kind[rows] == METAL_LOSS) & (depth_pct <= 100 * _DEEPEST_CALCULATED)
        is_reliable = is_plain & ~self.is_judged_as_crack[rows] & ~np.isnan(calculated)
        held = features.held_mpa[rows] / features.pressure_mpa[rows]
        flat = rule.share * np.fmin(held, 1)
        share = np.asarray(np.fmin(calculated, np.where(is_reliable, 1, flat)))
        basis = np.where(ratio < 1, BY_DOUBTFUL_BURST, BY_BURST)
        basis[~is_reliable & (share != calculated)] = BY_FLAT_SHARE
        if len(at := np.flatnonzero(~np.isnan(held) & (share < flat))):
            survived = np.minimum(factor[at] * self._survivors_ratio(rows[at], years[at]), flat[at])
            basis[at[survived > share[at]]] = BY_HELD_PRESSURE
            share[at] = np.maximum(share[at], survived)
        return share, basis

    @staticmethod
    def _lowest_ratio(
        features: Features, rows: Ints, as_crack: Bools
    ) -> Callable[[Floats], Floats]:
        """Burst over operating pressure after some years, with some rows also judged as cracks."""
        plain = features.measure("pressure_ratio", rows)
        sharp = features.measure("crack_pressure_ratio", rows[as_crack])

        def lowest(years: Floats) -> Floats:
            ratio = plain(years)
            ratio[as_crack] = np.fmin(ratio[as_crack], sharp(years[as_crack]))
            return ratio

        return lowest

    def _survivors_ratio(self, rows: Ints, years: Floats) -> Floats:
        """The pressure ratio of features that only just held their `held_mpa`, and then grew.

        Where no depth is shallow enough for that, the equation is scaled up to the pressure.
        """
        own, each = self.features.take(rows), np.arange(len(rows))
        held, none = own.held_mpa / own.pressure_mpa, np.zeros(len(rows))

        def ratio(depth: Floats, after_years: Floats) -> Floats:
            features = replace(own, reading=depth, tolerance=none)
            return self._lowest_ratio(features, each, self.is_judged_as_crack[rows])(after_years)

        # Depths are those at the inspection, so that a length goes on growing from its reading.
        depth = -own.rate * own.held_years
        for halving in range(1, _BISECTIONS + 1):
            depth += (ratio(depth + 0.5**halving, own.held_years) >= held) * 0.5**halving
        later = ratio(depth, np.maximum(years, own.held_years))
        return np.asarray(held * later / ratio(depth, own.held_years))

    def burst_factor(self, rows: Ints) -> Floats:
        """The share of its failure pressure at which each feature may wait; NaN if none is set."""
        rule = self.rule_set.reduced_pressure
        assert rule is not None
        factor = np.full(len(rows), 1 / (rule.burst_divisor or np.nan))
        if rule.by_design_factor:
            factor = np.fmax(factor, self.features.design_factor[rows])
        return factor

    def crack_ratio(self, rows: Ints, years: Floats) -> Floats:
        """The pressure ratio of the features that some rule judges as cracks; NaN for the rest."""
        ratio, at = np.full(len(rows), np.nan), self.is_judged_as_crack[rows]
        ratio[at] = self.features.measure("crack_pressure_ratio", rows[at])(years[at])
        return ratio

    @cached_property
    def is_judged_as_crack(self) -> Bools:
        judged = np.zeros(len(self.features), dtype=bool)
        for tests in (tests for rule in self.rules for tests in rule.when):
            if "crack_pressure_ratio" in tests:
                judged |= answering(self.features.answers, tests)
        return judged

    def years_since_run(self, rows: Ints, year: int) -> Floats:
        return np.asarray(self.start_year + year - self._inspected[rows], dtype=float)

    def years_allowed(
        self, defects: Ints, reading: Floats, tolerance: Values | None = None
    ) -> Floats:
        """The years from a later run until the dig is due, if it reads defects at these depths.

        `defects` are positions in `sites.defect_rows`, and broadcast against the other arguments,
        which are shares of the wall. A defect keeps its yearly growth, and its tolerance if unset.
        The answer includes the time until discovery, and is infinite if no rule is met within the
        life years.
        """
        stated = {"reading": reading, "tolerance": tolerance}
        given = {name: values for name, values in stated.items() if values is not None}
        rows, *arrays = np.broadcast_arrays(defects, *given.values())
        changes: Any = {name: a.ravel() for name, a in zip(given, arrays, strict=True)}
        features = replace(self.features.take(rows.ravel()), **changes)
        horizon_years = np.full(rows.size, float(self.case.settings.plan.life_years))
        run = new_year(np.full(rows.size, self.start_year))
        discovered = run + self.rule_set.discovery_days
        verdicts = self._judged(Matching(features, horizon_years), run, discovered, run[:1])
        due = np.minimum(verdicts.found, verdicts.forecast)
        years = np.where(due < NO_DATE, (due - run).astype(float) / _YEAR_DAYS, np.inf)
        return years.reshape(rows.shape)

    def warnings(self) -> list[str]:
        """Sections whose anomalies were judged by the rules for another product."""
        sections, products = self.case.sections, self.rule_set.products
        listed = sections.iloc[np.unique(self.sites.section)]
        if products is None or not len(others := listed["id"][~listed["product"].isin(products)]):
            return []
        return [
            f"{self.rule_set.name} is for {' or '.join(products)}, but was applied to sections "
            f"with another product too: {some_of(others)}."
        ]

    def _verdicts(self) -> Verdicts:
        last_year = self.start_year + self.case.settings.plan.life_years
        matching = Matching(self.features, (last_year - self._inspected).astype(float))
        run, today = new_year(self._inspected), new_year(self.start_year)
        return self._judged(matching, run, self.discovered, today)

    def _judged(self, matching: Matching, run: Dates, discovered: Dates, today: Dates) -> Verdicts:
        """An immediate condition governs once it has arisen. Otherwise the earliest date does.

        Of two rules with one date, that which is met as inspected governs.
        """
        size = len(matching.features)
        governing, by_growth = np.full(size, -1), np.zeros(size, dtype=bool)
        due, found, forecast = np.full((3, size), NO_DATE)
        rank, has_grown = np.full(size, len(CATEGORIES)), np.zeros(size, dtype=bool)
        for number, rule in enumerate(self.rules):
            rows, years = matching.met(rule)
            arisen = np.maximum(_after_years(run[rows], years), discovered[rows])
            is_later = arisen > discovered[rows]
            date = _due_dates(rule, arisen, matching.features, rows)
            for dates, at in ((found, ~is_later), (forecast, is_later)):
                dates[rows[at]] = np.minimum(dates[rows[at]], date[at])
            own_rank = np.full(len(rows), CATEGORIES.index(rule.category))
            own_rank[(own_rank == 0) & is_later & (date > today)] = 1
            is_plainer = (date == due[rows]) & has_grown[rows] & (years == 0)
            is_sooner = (date < due[rows]) | is_plainer
            wins = (own_rank < rank[rows]) | ((own_rank == rank[rows]) & is_sooner)
            at = rows[wins]
            governing[at], due[at], rank[at] = number, date[wins], own_rank[wins]
            by_growth[at], has_grown[at] = is_later[wins], years[wins] > 0
        return Verdicts(governing, due, by_growth, has_grown, found, forecast, matching.lacks_size)

    def _discovery(self) -> tuple[Dates, Bools]:
        """A section's date is that of its latest run. Any other run is put on 1 January."""
        section = self.rows["section_index"].to_numpy()
        latest = np.zeros(len(self.case.sections), dtype=int)
        np.maximum.at(latest, section, self._inspected)
        stated = self.case.sections["discovery_date"].to_numpy(dtype=float)
        is_assumed = np.isnan(stated)[section] | (self._inspected < latest[section])
        stated = np.nan_to_num(stated, nan=self.start_year)
        dates = _after_years(new_year(stated.astype(int)), stated % 1 + 1e-4)
        assumed = new_year(self._inspected) + self.rule_set.discovery_days
        return np.where(is_assumed, assumed, dates[section]), is_assumed

    def _site_years(self, dates: Dates) -> Ints:
        years = np.full(len(self.sites), NEVER)
        rows = np.flatnonzero(dates < NO_DATE)
        np.minimum.at(years, self.site[rows], np.maximum(year_of(dates[rows]) - self.start_year, 0))
        return years


def new_year(years: Ints | int) -> Dates:
    return np.asarray(years - 1970).astype("datetime64[Y]").astype("datetime64[D]")


def year_of(dates: Dates) -> Ints:
    return np.asarray(dates.astype("datetime64[Y]").astype(np.int64) + 1970)


def _due_dates(rule: Rule, arisen: Dates, features: Features, rows: Ints) -> Dates:
    if rule.category == "monitored":
        return np.full(len(rows), NO_DATE)
    if rule.years_by_pressure_ratio:
        ratio = features.measure("pressure_ratio", rows)(0.0)
        years = np.interp(np.nan_to_num(ratio), *np.transpose(rule.years_by_pressure_ratio))
        return _after_years(arisen, years)
    return _after_years(arisen, np.full(len(rows), rule.years or 0.0)) + (rule.days or 0)


def _after_years(dates: Dates, years: Floats) -> Dates:
    """Whole years keep the day of the month, and 29 February becomes the 28th."""
    month = dates.astype("datetime64[M]")

    def anniversary(whole_years: Ints) -> Dates:
        later = month + 12 * whole_years
        last_day = (later + 1).astype("datetime64[D]") - 1
        return np.asarray(np.minimum(later + (dates - month), last_day))

    whole = years.astype(int)
    before, after = anniversary(whole), anniversary(whole + 1)
    return np.asarray(before + ((after - before).astype(int) * (years - whole)).astype(int))
