"""A case's metal loss as readings over the years, in the form that the growth model takes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pipeline_models.arrays import Bools, Floats, Ints
from pipeline_models.defects import line_growth, new_defects
from pipeline_models.defects.run_history import History, Readings, history_of
from planner.case.case import Case


@dataclass(frozen=True)
class SectionRuns:
    """The readings of one section. A listed defect's label is its row in the case.

    `is_split` marks the reading of a box that a later run lists as several defects, where this
    defect is not the deepest of them. It shows that the defect is not new, but not its depth.
    """

    case: Case
    section: int
    readings: Readings
    is_split: Bools
    wall_mm: float
    coverage: new_defects.Coverage
    thresholds: dict[float, float]

    @property
    def name(self) -> str:
        return str(self.case.sections["id"].iloc[self.section])

    @property
    def install_year(self) -> float:
        return float(self.case.sections["install_year"].iloc[self.section])

    @cached_property
    def history(self) -> History:
        return history_of(self.readings.take(~self.is_split), self.thresholds)

    @property
    def is_repeated(self) -> bool:
        """Whether any defect has a second depth, so that there is something to fit."""
        return len(self.history.defect) > len(self.history.label)

    @property
    def compares_runs(self) -> bool:
        """Whether growth can be measured. Digs after a single run only calibrate its depths."""
        return len(self.history.run_year) > 1 and bool(self.history.shows_growth.any())

    @cached_property
    def growth(self) -> line_growth.LineGrowth:
        settings = self.case.settings.defects
        rate_mm = settings.depth_growth_mm_per_year
        expected = line_growth.Expectations(
            age_years=max(float(self.history.run_year[0]) - self.install_year, 1.0),
            rate=None if rate_mm is None else rate_mm / self.wall_mm,
            variation=settings.growth_variation,
            bias_share=settings.tool_bias_share,
        )
        return line_growth.fit_line(self.history, expected)

    @cached_property
    def arrivals(self) -> new_defects.Arrivals:
        readings, labels = self.readings, self.history.label
        position = np.minimum(np.searchsorted(labels, readings.defect), len(labels) - 1)
        is_known = labels[position] == readings.defect
        distance_m, listed_since = np.zeros(len(labels)), np.full(len(labels), np.inf)
        distance_m[position[is_known]] = readings.distance_m[is_known]
        split = self.is_split & is_known
        np.minimum.at(listed_since, position[split], readings.year[split])
        # Only the part of a bias that the runs prove is allowed for: its interval's end nearest 0.
        later = range(1, len(self.history.run_year)) if self.compares_runs else ()
        changes = [self.growth.bias_change(run) for run in later]
        proven = [float(np.clip(0, change.low, change.high)) for change in changes]
        return new_defects.arrivals(self.history, distance_m, listed_since, self.coverage, proven)

    def defect_ids(self, label: Ints) -> list[str]:
        """The ids of defects, whether listed or missing from the latest run."""
        other = self.case.defect_readings
        missing = other.loc[other["defect_index"] < 0, ["section_index", "defect"]]
        ids = pd.concat([self.case.defects["id"], missing.drop_duplicates()["defect"]])
        return list(ids.iloc[label])

    def before(self, year: float) -> "SectionRuns":
        """What was known before a year."""
        at = self.readings.year < year
        return replace(self, readings=self.readings.take(at), is_split=self.is_split[at])


def sizing_deviations(case: Case, tolerance_pct: pd.Series) -> Floats:
    """Tolerances as standard deviations, in shares of wall. A blank is the case's tolerance."""
    settings = case.settings.defects
    stated = np.nan_to_num(tolerance_pct.to_numpy(dtype=float), nan=settings.depth_tolerance_pct)
    return np.asarray(stated / 100 / ndtri((1 + settings.tolerance_confidence) / 2))


def stated_thresholds(case: Case) -> dict[tuple[int, float], float]:
    """The reporting thresholds in run_coverage, as shares of wall, by section and year."""
    if case.run_coverage.empty:
        return {}
    stated = case.run_coverage.dropna(subset="threshold_pct")
    highest = stated.groupby(["section_index", "year"], as_index=False)["threshold_pct"].max()
    return {(int(at), float(year)): pct / 100 for at, year, pct in highest.to_numpy()}


def section_runs(case: Case) -> Iterator[SectionRuns]:
    """Each section that has listed metal loss and further depths in defect_readings."""
    if case.defect_readings.empty:
        return
    frame, thresholds = _all_readings(case), stated_thresholds(case)
    listed_sections = set(frame.loc[frame["defect"] < len(case.defects), "section"].unique())
    stretches_m: dict[int, dict[float, Floats]] = {}
    if len(case.run_coverage):
        for _, rows in case.run_coverage.groupby(["section_index", "year"]):
            of_section = stretches_m.setdefault(int(rows["section_index"].iloc[0]), {})
            of_section[float(rows["year"].iloc[0])] = rows[["from_m", "to_m"]].to_numpy(dtype=float)
    for _, rows in frame.groupby("section"):
        if (section := int(rows["section"].iloc[0])) not in listed_sections:
            continue
        length_m = 1000 * float(case.sections["length_km"].iloc[section])
        years = rows["year"].unique()
        yield SectionRuns(
            case=case,
            section=section,
            readings=Readings(*(rows[name].to_numpy() for name in Readings.__annotations__)),
            is_split=rows["is_split"].to_numpy(),
            wall_mm=float(rows["wall_mm"].mean()),
            coverage=new_defects.Coverage(stretches_m.get(section, {}), length_m),
            thresholds={y: thresholds[section, y] for y in years if (section, y) in thresholds},
        )


def _all_readings(case: Case) -> pd.DataFrame:
    """The listed metal loss of the sections that have other readings, and then those readings."""
    defects, other = case.defects, case.defect_readings
    is_wanted = defects["section_index"].isin(other["section_index"].unique())
    rows = np.flatnonzero(is_wanted & (defects["kind"] == "metal_loss"))
    listed = defects.iloc[rows]
    stopped = (defects["repaired"] | defects["recoated"]).to_numpy()

    label = other["defect_index"].to_numpy().copy()
    missing = label < 0
    numbers = other[missing].groupby(["section_index", "defect"], sort=False).ngroup()
    label[missing] = len(defects) + numbers.to_numpy()
    is_dig = (other["source"] == "dig").to_numpy()
    tolerance_pct = other["depth_tolerance_pct"]
    tolerance_pct = tolerance_pct.mask(
        is_dig & tolerance_pct.isna(), case.settings.defects.dig_tolerance_pct
    )
    late_digs = _late_digs(case)
    repaired_then = other["repaired"].to_numpy().copy()
    repaired_then[late_digs] |= stopped[label[late_digs]]

    def joined(of_listed: object, of_other: object) -> Floats:
        return np.append(np.broadcast_to(np.asarray(of_listed), len(rows)), np.asarray(of_other))

    wall_mm = joined(listed["wall_mm"], other["wall_mm"]).astype(float)
    return pd.DataFrame(
        {
            "section": joined(listed["section_index"], other["section_index"]),
            "defect": joined(rows, label),
            "site": pd.factorize(pd.concat([listed["site"], other["site"]]))[0],
            "distance_m": joined(listed["distance_m"], other["distance_m"]).astype(float),
            "year": joined(listed["inspection_year"], other["year"]).astype(float),
            "wall_mm": wall_mm,
            "depth": joined(listed["depth_mm"], other["depth_mm"]) / wall_mm,
            "deviation": joined(
                sizing_deviations(case, listed["depth_tolerance_pct"]),
                sizing_deviations(case, tolerance_pct),
            ),
            "confidence": joined(1.0, other["confidence"]),
            "is_dig": joined(False, is_dig),
            "is_repaired": joined(stopped_by_run(case)[rows], repaired_then),
            "is_split": joined(False, other["status"] == "split"),
        },
        copy=False,
    )


def stopped_by_run(case: Case) -> Bools:
    """The defects that were already repaired or recoated when their latest run listed them."""
    defects = case.defects
    stopped = (defects["repaired"] | defects["recoated"]).to_numpy(copy=True)
    stopped[case.defect_readings["defect_index"].to_numpy(dtype=int)[_late_digs(case)]] = False
    if "repaired_since_run" in defects:  # the history's repairs say nothing of earlier growth
        return np.where(defects["repaired_since_run"], defects["recoated"], stopped)
    return stopped


def _late_digs(case: Case) -> Bools:
    """The readings from digs after a defect's latest run. It was repaired then, not before."""
    other = case.defect_readings
    label = other["defect_index"].to_numpy(dtype=int)
    late: Bools = (other["source"] == "dig").to_numpy() & (label >= 0)
    listed = case.defects["inspection_year"].to_numpy()[label[late]]
    late[late] = other["year"].to_numpy()[late] >= listed
    return late
