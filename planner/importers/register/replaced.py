"""Pipes that have been replaced stay in the fit, up to that year.

A programme replaces the pipes that broke most. Without their breaks, the rates of all the pipes
that are left would seem to fall.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from planner.case.case import Case
from planner.case.catalogue import REPLACE
from planner.errors import agreeing, some_of
from planner.fitting.break_tables import positions
from planner.fitting.records import Records
from planner.importers.register.record import ImportRecord
from planner.tables.columns import Table

LATE_YEARS = 1
"""The history may date a job this much later than the register dates its new pipe."""


def respelt(names: "pd.Series[str]", ids: "pd.Series[str]") -> "pd.Series[str]":
    """The names as `ids` spells them, since a spreadsheet may have saved 0712 as 712."""
    spelt = _matched(names, ids)
    return spelt.where(~spelt.duplicated(keep=False), names)


def _matched(names: "pd.Series[str]", ids: "pd.Series[str]") -> "pd.Series[str]":
    found = positions(names, ids)
    return names.where(found < 0, ids.iloc[found].set_axis(names.index))


class Replacements:
    """What the history and the new register show of pipes that were replaced.

    `relaid` are the ids that the register has given to a new pipe since the last import.
    `removed_year` is for its rows that still describe a pipe which the history has replaced.
    `old_pipes` are the replaced pipes that it no longer lists.
    """

    def __init__(self, case: Case, record: ImportRecord, pipes: pd.DataFrame) -> None:
        known = record.pipe_table()
        ids = known["id"].drop_duplicates()
        known["id"] = known["id"].map(
            dict(zip(ids, respelt(ids, case.sections["id"]), strict=True))
        )
        before, replaced_before = (known[known["removed_year"].isna() == x] for x in (True, False))
        jobs = case.history[case.history["action"] == REPLACE]
        done = jobs.groupby("target")["year"].max().astype(float)
        laid = np.floor(pipes.set_index("id")["install_year"])

        recorded, listed = (years.reindex(before["id"]).to_numpy() for years in (done, laid))
        was = before["install_year"].to_numpy()
        is_recorded = recorded > was
        # A year from before the last import may only correct a mistake.
        since = min(record.start_year - 2, record.log_years[1] if record.log_years else 9999)
        is_relaid = (listed > was) & (
            (is_recorded & (listed >= recorded - LATE_YEARS)) | (listed >= since)
        )
        has_left = is_relaid | (np.isnan(listed) & is_recorded)
        left = before.assign(removed_year=np.where(is_relaid, listed, recorded))[has_left]
        self.relaid = before["id"][is_relaid]
        self.old_pipes = pd.concat([replaced_before, left], ignore_index=True)
        year = done.reindex(pipes["id"]).to_numpy()
        self.removed_year = pd.Series(year, pipes.index).where(year > laid.to_numpy() + LATE_YEARS)

    def for_the_fit(self, pipes: Table, log: Table, records: Records) -> tuple[Table, Table]:
        """The register with the old pipes after its own, and the log with their breaks on them."""
        listed = pipes.frame.assign(removed_year=self.removed_year)
        ids = pd.concat([listed["id"], self.old_pipes["id"]]).drop_duplicates()
        names = _matched(log.frame["id"], ids)
        breaks = pd.DataFrame({"id": names, "year": np.floor(log.frame["date"])})

        old = self.old_pipes
        is_purged = (old["past_failures"] > 0) & ~old["id"].isin(names)
        if is_purged.any():
            count = agreeing(int(is_purged.sum()), "pipe that was", "pipes that were")
            records.warn(
                f"{log.source} no longer has the breaks of {count} replaced "
                f"({some_of(old['id'][is_purged])}), so the rates of the others may be too low."
            )
        old = old[~is_purged].sort_values("removed_year")
        old = old.assign(
            name=[f"{i} (until {y:.0f})" for i, y in old[["id", "removed_year"]].values]
        )
        pairs = breaks.rename_axis("row").reset_index().merge(old, on="id")
        owners = pairs[pairs["year"] < pairs["removed_year"]].groupby("row")["name"].first()
        log = replace(
            log,
            frame=log.frame.assign(
                id=names.mask(names.index.isin(owners.index), owners.astype(str))
            ),
        )

        # The fit counts whole years, and that year was shared by the old pipe and the new.
        is_shared = breaks.index.isin(pairs["row"][pairs["year"] == pairs["removed_year"]])
        ended = listed.set_index("id")["removed_year"].reindex(names).to_numpy()
        for unusable, reason in (
            (is_shared | (breaks["year"] == ended), "in the year in which its pipe was replaced"),
            (breaks["year"] > ended, "on a new pipe that the register does not have yet"),
        ):
            log = records.set_aside(log, unusable[log.frame.index], reason, named_by="id")
        rows = old.assign(id=old["name"]).drop(columns=["name", "past_failures"])
        frame = pd.concat([listed, rows], ignore_index=True) if len(rows) else listed
        return replace(pipes, frame=frame), log
