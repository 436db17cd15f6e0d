"""What a crew needs to find each excavation of a plan, and to know what it should find there."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline_models.alignment.joint_lengths import LONGEST_JOINT_M
from planner.case.catalogue import REPAIR
from planner.case.orientation import orientation_deg
from planner.studies.planning import Plan

Row = dict[str, Any]

_NEIGHBOURS = 3
_SLACK_M = 0.005
"""A defect on a weld may be listed a rounding error upstream of it."""
_MOST_GAP_M = 0.5
"""Two joints are neighbours only if one ends this near the start of the other."""
_REFERENCES = (("marker",), ("valve", "tee", "casing"))
"""What can be found from above ground. A sheet has the nearest of each group on either side."""


@dataclass(frozen=True)
class DigSheet:
    """One row of excavations.csv, with the rows of other tables that belong to it.

    Distances are measured to `origin_m`, which is the upstream weld of the first joint if that is
    known, and otherwise the first defect. `joints` are the welds that begin the joints to be
    exposed and their neighbours. `fittings` are the other landmarks from `origin_m` to `end_m`.
    `conditions` are in the order of conditions.csv, and `defects` in order along the line.
    """

    excavation: Row
    pipe: Row
    digs: list[Row]
    conditions: list[Row]
    defects: list[Row]
    origin_m: float
    origin_is_weld: bool
    end_m: float
    joints: list[Row]
    references: list[Row]
    fittings: list[Row]


def dig_sheets(plan: Plan, most: int) -> Iterator[DigSheet]:
    """A sheet for each of the first excavations, which are in order of year."""
    case, excavations = plan.case, plan.excavations.head(most)
    digs = plan.work[plan.work["action"] == REPAIR].drop(columns=plan.summary["carried_columns"])
    digs = digs[digs["excavation"].isin(excavations["excavation"])]
    digs = digs.merge(plan.sites.drop(columns="section"), left_on="target", right_on="site")
    defects = dug_defects(plan, digs)
    defects["angle_deg"] = orientation_deg(defects["orientation"])[0]
    defects["end_m"] = defects["distance_m"] + defects["length_mm"].fillna(0) / 1000
    conditions = plan.conditions
    if len(conditions):
        conditions = conditions.merge(digs[["site", "excavation"]])
    by_excavation = [
        _rows_by(frame, "excavation")
        for frame in (digs.sort_values("distance_m"), conditions, defects)
    ]
    pipes = _rows_by(case.sections[case.sections["id"].isin(excavations["section"])], "id")
    lines = _Lines(case.landmarks[case.landmarks["section"].isin(list(pipes))])
    for excavation in _rows(excavations):
        own_digs, own_conditions, own_defects = (
            rows.get(excavation["excavation"], []) for rows in by_excavation
        )
        landmarks = lines.of(excavation["section"], max(d["inspection_year"] for d in own_defects))
        origin_m, origin_is_weld = landmarks.origin(own_defects[0])
        last_m = max(defect["end_m"] for defect in own_defects)
        joints = landmarks.joints(origin_m, own_defects[-1]["distance_m"])
        ends_m = [j["distance_m"] + j["joint_length_m"] for j in joints if j["is_exposed"]]
        end_m = max([last_m, *(m for m in ends_m if m < last_m + LONGEST_JOINT_M)])
        yield DigSheet(
            excavation=excavation,
            pipe=pipes[excavation["section"]][0],
            digs=own_digs,
            conditions=own_conditions,
            defects=own_defects,
            origin_m=origin_m,
            origin_is_weld=origin_is_weld,
            end_m=end_m,
            joints=joints,
            references=landmarks.references(origin_m),
            fittings=landmarks.fittings(origin_m, end_m),
        )


def dug_defects(plan: Plan, digs: pd.DataFrame) -> pd.DataFrame:
    """The open anomalies of every kind at the sites of these digs, by year and along the line."""
    tables = []
    for table in (plan.case.defects, plan.case.anomalies):
        names, targets = (
            pa.array(c, pa.large_string()) for c in (table["site_name"], digs["target"])
        )
        dig = pc.index_in(names, targets).fill_null(-1).to_numpy()
        at = np.flatnonzero((dig >= 0) & ~table["repaired"].to_numpy(dtype=bool))
        of_dig = digs[["excavation", "year"]].iloc[dig[at]].set_axis(table.index[at])
        tables.append(
            table.iloc[at].assign(excavation=of_dig["excavation"], dig_year=of_dig["year"])
        )
    dug = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    dug["depth_pct"] = (100 * dug["depth_mm"] / dug["wall_mm"]).where(dug["kind"] != "dent")
    return dug.sort_values(["dig_year", "section_index", "distance_m"])


class _Landmarks:
    """Those of one section, in order along it."""

    def __init__(self, frame: pd.DataFrame) -> None:
        frame = frame.sort_values("distance_m", kind="stable")
        is_weld = frame["kind"] == "weld"
        self._welds, self._others = frame[is_weld], _rows(frame[~is_weld])
        self._welds_m = self._welds["distance_m"].to_numpy(dtype=float)
        self._others_m = frame["distance_m"][~is_weld].to_numpy(dtype=float)
        self._kinds = frame["kind"][~is_weld].to_numpy(dtype=object)
        ends_m = self._welds_m + self._welds["joint_length_m"].to_numpy(dtype=float)
        follows = np.abs(ends_m[:-1] - self._welds_m[1:]) <= _MOST_GAP_M
        self._unbroken = np.append(0, np.cumsum(~follows))

    def origin(self, first_defect: Row) -> tuple[float, bool]:
        """The upstream weld of a defect's joint, or failing that the defect itself."""
        at_m, from_weld_m = first_defect["distance_m"], first_defect["from_weld_m"]
        if not np.isnan(from_weld_m):
            by_vendor_m = at_m - from_weld_m
            listed_m = self._welds_m[np.abs(self._welds_m - by_vendor_m) <= _MOST_GAP_M]
            return min(listed_m, key=lambda m: abs(m - by_vendor_m), default=by_vendor_m), True
        before_m = self._welds_m[self._welds_m <= at_m + _SLACK_M]
        if len(before_m) and at_m - before_m[-1] <= LONGEST_JOINT_M:
            return before_m[-1], True
        return at_m, False

    def joints(self, from_m: float, to_m: float) -> list[Row]:
        """The joints that begin in a stretch, and those that are known to adjoin them."""
        first = int(np.searchsorted(self._welds_m, from_m - _SLACK_M))
        last = int(np.searchsorted(self._welds_m, to_m + _SLACK_M, "right")) - 1
        if last < first:
            return []
        near = np.arange(max(first - _NEIGHBOURS, 0), min(last + _NEIGHBOURS + 1, len(self._welds)))
        near = near[self._unbroken[near] == self._unbroken[np.clip(near, first, last)]]
        rows = zip(near, _rows(self._welds.iloc[near]), strict=True)
        return [row | {"is_exposed": first <= number <= last} for number, row in rows]

    def references(self, at_m: float) -> list[Row]:
        nearest = []
        for kinds in _REFERENCES:
            found = np.flatnonzero(np.isin(self._kinds, kinds))
            after = int(np.searchsorted(self._others_m[found], at_m))
            nearest += found[max(after - 1, 0) : after + 1].tolist()
        return [self._others[number] for number in sorted(nearest)]

    def fittings(self, from_m: float, to_m: float) -> list[Row]:
        first, end = np.searchsorted(self._others_m, [from_m, to_m])
        return self._others[first:end]


class _Lines:
    """Each run has its own odometer, so a defect is placed by the landmarks of its own run."""

    def __init__(self, landmarks: pd.DataFrame) -> None:
        self._by_section = dict(list(landmarks.groupby("section")))
        self._none = _Landmarks(landmarks[:0])
        self._known: dict[tuple[str, float], _Landmarks] = {}

    def of(self, section: str, year: float) -> _Landmarks:
        if section not in self._by_section:
            return self._none
        if (section, year) not in self._known:
            frame = self._by_section[section]
            if (of_the_run := frame["inspection_year"] == year).any():
                frame = frame[of_the_run | frame["inspection_year"].isna()]
            self._known[section, year] = _Landmarks(frame)
        return self._known[section, year]


def _rows(frame: pd.DataFrame) -> list[Row]:
    names = list(map(str, frame.columns))
    return [dict(zip(names, row, strict=True)) for row in frame.to_numpy(dtype=object)]


def _rows_by(frame: pd.DataFrame, column: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in _rows(frame):
        groups.setdefault(row[column], []).append(row)
    return groups
