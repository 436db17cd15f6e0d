"""Defects that a run lists for the first time, and those that it no longer lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from pipeline_models.arrays import Bools, Floats, Ints
from pipeline_models.defects.run_history import DIG, History
from pipeline_models.statistics.indicators import TAIL, Estimate

_USUAL_MISSED_SHARE, _DEFECTS_TO_DOUBT_IT = 0.1, 10
"""Vendors state their limits for a 90% chance of detection."""


@dataclass(frozen=True)
class Coverage:
    """The stretches [from, to] that runs covered, by year. Other runs covered all `length_m`."""

    stretches_m: Mapping[float, Floats]
    length_m: float

    def covers(self, year: float, distance_m: Floats) -> Bools:
        if year not in self.stretches_m:
            return np.ones(len(distance_m), dtype=bool)
        from_m, to_m = np.sort(self.stretches_m[year], axis=0).T
        begun = np.searchsorted(from_m, distance_m, side="right")
        return np.asarray(begun > np.searchsorted(to_m, distance_m))

    def shared_m(self, earlier: float, later: float) -> float:
        """The length that both runs covered."""
        stated = [self.stretches_m[year] for year in (earlier, later) if year in self.stretches_m]
        if not stated:
            return self.length_m
        edges_m = np.unique(np.concatenate(stated))
        middles_m = (edges_m[1:] + edges_m[:-1]) / 2
        both = self.covers(earlier, middles_m) & self.covers(later, middles_m)
        return float(np.diff(edges_m) @ both)


@dataclass(frozen=True)
class Arrivals:
    """What changed in the list of defects, where one run followed another.

    For each defect, `passed_run` is the last run that covered its place without listing it before
    its first reading, or -1. The counts are of all pairs of successive runs together.
    `missed_share` is the share of the deeper defects that the next run did not list.
    `by_bias` is how many more are listed only because a run reads deeper than the one before; it is
    negative where runs read shallower.
    """

    passed_run: Ints
    is_new: Bools
    missing: int
    km_years: float
    defect_years: float
    missed_share: float
    by_bias: int

    @property
    def net_count(self) -> int:
        """Tools miss defects in both runs alike, so only the excess has really arrived."""
        return max(int(self.is_new.sum()) - self.missing - self.by_bias, 0)

    def per_km_year(self, site: Ints) -> Estimate:
        """The rate of newly listed defects. The interval allows for their coming in groups."""
        by_site = np.bincount(site[self.is_new])
        count = float(by_site.sum())
        group = float(by_site @ by_site) / count if count else 1.0
        low = gammaincinv(count / group, TAIL) if count else 0.0
        high = gammaincinv(count / group + 1, 1 - TAIL)
        return Estimate(*(float(n / self.km_years) for n in (count, group * low, group * high)))


def arrivals(
    history: History,
    distance_m: Floats,
    listed_since: Floats,
    coverage: Coverage,
    deeper_by: Sequence[float] = (),
) -> Arrivals:
    """Compare each run's list with that of the run before.

    `listed_since` is the year from which each defect was part of another's box; infinite if never.
    `deeper_by` is how much deeper each run after the first is known to read than the one before.
    """
    count = len(history.label)
    passed_run, is_new = np.full(count, -1), np.zeros(count, dtype=bool)
    first_run = history.run[history.first]
    is_own = (listed_since >= history.year[history.first]) & (first_run != DIG)
    missing, by_bias, km_years, defect_years = 0, 0, 0.0, 0.0
    deep, deep_missed = float(_DEFECTS_TO_DOUBT_IT), _DEFECTS_TO_DOUBT_IT * _USUAL_MISSED_SHARE
    for run, year in enumerate(history.run_year[:-1]):
        next_year = history.run_year[run + 1]
        covered = coverage.covers(year, distance_m)
        passed_run[covered & is_own & (first_run > run)] = run
        compared = covered & coverage.covers(next_year, distance_m)
        appeared = compared & is_own & (first_run == run + 1)
        is_new |= appeared

        at = np.flatnonzero((history.run == run) & compared[history.defect])
        listed_again = np.zeros(count, dtype=bool)
        listed_again[history.defect[history.run > run]] = True
        is_missed = ~listed_again[history.defect[at]]
        is_deep = history.depth[at] > history.threshold[run + 1] + 2 * history.deviation[at]
        missing += int(is_missed.sum())
        # The tool that reads shallower would have passed over those just above its threshold.
        if deeper_by and (change := deeper_by[run]) > 0:
            as_before = history.depth[history.first[appeared]] - change
            by_bias += int((as_before < history.threshold[run]).sum())
        elif deeper_by and change < 0:
            as_after = history.depth[at[is_missed]] + change
            by_bias -= int((as_after < history.threshold[run + 1]).sum())
        deep, deep_missed = deep + is_deep.sum(), deep_missed + (is_missed & is_deep).sum()
        km_years += coverage.shared_m(year, next_year) / 1000 * (next_year - year)
        defect_years += len(at) * (next_year - year)
    missed_share = float(deep_missed / deep)
    return Arrivals(passed_run, is_new, missing, km_years, defect_years, missed_share, by_bias)
