"""Bringing a case up to date with a newer register and log, and keeping what its user edited.

A value is the user's own if it differs from what the last import wrote.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from planner.case.case import Case
from planner.case.catalogue import REPLACE
from planner.case.copying import Key, write_copy
from planner.case.table_specs import HISTORY, SECTIONS
from planner.errors import agreeing, some_of
from planner.importers import amending, writing
from planner.importers.register.rates import Rates
from planner.importers.register.record import ImportRecord
from planner.importers.register.replaced import LATE_YEARS, Replacements, respelt
from planner.tables.files import refusal

_RATE_KEYS = ("base_rate_per_km_year", "ageing_shape", "ageing_scale_years")
_FITTED = ("type", "rate_factor", "new_rate_factor")
_OF_THE_OLD_PIPE = (*_FITTED, *_RATE_KEYS)
_ROUNDING = 1e-4
"""A spreadsheet saves a number with fewer digits, which is no edit."""


class Update:
    """The tables and settings of a case after a new import. `notes` say what that changed."""

    def __init__(self, case: Case, last: ImportRecord, new: ImportRecord) -> None:
        self.case, self.last, self.new = case, last, new
        self.notes: list[str] = []
        self.gone: pd.Index[str] = pd.Index([], dtype=str)
        self.outdated: list[str] = []
        """The import's sentences about rates in whose place the user has their own."""

    def tables(self, replacements: Replacements, source: str) -> dict[str, pd.DataFrame]:
        """The sections, and the history if the register now shows some of its jobs."""
        own = amending.own_table(self.case, SECTIONS)
        last, new = pd.DataFrame(self.last.sections), pd.DataFrame(self.new.sections)
        last["id"] = respelt(last["id"], own["id"])
        own, last, new = (frame.set_index("id") for frame in (own, last, new))
        self.gone = own.index.intersection(last.index).difference(new.index)
        if 2 * len(self.gone) > len(own):
            cause = (
                f"lacks {len(self.gone):,} of the case's {len(own):,} pipes, such as "
                f"{some_of(self.gone, 3)}. Give the whole register, or start a new case with --out."
            )
            raise refusal(source, cause)
        deleted = last.index.difference(own.index).intersection(new.index)
        added = own.index.difference(last.index).difference(new.index)
        merged = self._merged(own, last, new.drop(deleted), replacements.relaid)
        parts = [part for part in (merged, own.loc[added].astype(object)) if len(part)]
        sections = pd.concat(parts).apply(_of_one_kind).reset_index()

        limits = self.case.settings.limits
        named = [job.target for job in (*limits.committed, *limits.due)]
        named += [ban.target for ban in limits.forbidden if ban.target]
        ended = replacements.old_pipes["id"]
        for ids, words in (
            (new.index.difference(own.index).difference(deleted), "New in the register"),
            (replacements.relaid, "Laid anew, by the register"),
            (self.gone.intersection(pd.Index(ended)), "Replaced, and no longer in the register"),
            (
                self.gone.difference(pd.Index(ended)),
                "No longer in the register or the fit, with no record of why",
            ),
            (
                new.index[replacements.removed_year.notna()],
                "Taken as new by the history, though the register still has the old pipe",
            ),
            (self.gone.intersection(named), "Gone, so remove them from [limits] in case.toml"),
            (deleted, "Left out, as you deleted them from the case"),
            (added, "Kept, as you added them to the case"),
        ):
            if len(ids):
                self.notes.append(f"{words} ({len(ids):,}): {some_of(ids)}.")
        had, has = (self.case.units.text(t["length_km"].sum(), "km", 1) for t in (own, sections))
        self.notes.append(f"The case had {had} of pipe, and now has {has}.")
        return {SECTIONS.name: sections, **self._history(sections)}

    def _history(self, sections: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Once the register has the new pipe, its material and breaks count and not `new_type`."""
        if self.case.history.empty:
            return {}
        jobs = amending.own_table(self.case, HISTORY)
        laid = jobs["target"].map(sections.set_index("id")["install_year"]).astype(float)
        is_shown = (jobs["action"].str.lower() == REPLACE) & (jobs["year"] <= laid + LATE_YEARS)
        was = jobs.reindex(columns=["record_only"])["record_only"] == "true"
        now = is_shown | jobs["target"].isin(self.gone) | (was & laid.isna())
        if now.equals(was):
            return {}
        return {HISTORY.name: jobs.assign(record_only=np.where(now, "true", ""))}

    def _merged(
        self, own: pd.DataFrame, last: pd.DataFrame, new: pd.DataFrame, relaid: "pd.Series[str]"
    ) -> pd.DataFrame:
        """An edit stays, unless the register has since changed the same cell."""
        stated = writing.stated_columns(SECTIONS.name, last).columns
        merged = new.drop(columns=stated.difference(own.columns).intersection(new.columns))
        merged, is_relaid = merged.astype(object), new.index.isin(relaid)
        in_case = new.index.isin(own.index)
        for name in own.columns:
            mine, was, now = (
                frame.reindex(index=new.index, columns=[name])[name] for frame in (own, last, new)
            )
            is_edit = in_case & _differ(mine, was) & _differ(mine, now)
            if name in _FITTED:
                is_edit &= _is_filled(mine)
                stays = is_edit & ~is_relaid
            else:
                stays = is_edit & ~_differ(was, now) & ~(is_relaid & (name in _OF_THE_OLD_PIPE))
            merged[name] = now.astype(object).mask(stays, mine)
            if name in self.last.carried_columns or name not in new:
                continue
            clear = " Clear a cell to take the fitted value." * (name in _FITTED)
            for rows, words, advice in (
                (stays, f"Your own {name} is kept", clear or " The fit does not use it."),
                (is_edit & ~stays, f"Your own {name} gives way to the newer register", ""),
            ):
                if rows.any():
                    count = agreeing(int(rows.sum()), "pipe", "pipes")
                    self.notes.append(f"{words} for {count}: {some_of(new.index[rows])}.{advice}")
        return merged

    def settings_texts(self, rates: Rates, sections: pd.DataFrame, product: str) -> dict[str, str]:
        """case.toml and the files that it includes, with the user's values and comments."""
        settings = self.case.settings
        # The sentences about rates are made anew. Those about prices and the product still hold.
        assumed = [
            entry.model_dump()
            for entry in settings.assumed
            if not any(key.endswith(_RATE_KEYS) for key in entry.checksums)
        ]
        changes: dict[Key, Any] = {
            "assumptions": _merged_list(
                settings.assumptions, self.last.assumptions, self.new.assumptions
            ),
            "assumed": assumed + writing.assumed_entries(rates.assumed),
            "carried_columns": _merged_list(
                settings.carried_columns, self.last.carried_columns, self.new.carried_columns
            ),
            **self._types(rates, set(sections.filter(["type", "new_type"]).to_numpy().ravel())),
        }
        if rates.base not in settings.types:  # a first log moves the pipes off a built-in type
            stated = settings.types.get(self.case.sections["base"].mode()[0], {})
            changes["types", rates.base] = {"product": product} | stated
        with tempfile.TemporaryDirectory() as scratch:
            write_copy(self.case, Path(scratch), changes)
            names = {"case.toml", *(Path(name).name for name in settings.include)}
            return {name: Path(scratch, name).read_text(encoding="utf-8") for name in names}

    def _types(self, rates: Rates, in_use: set[str]) -> dict[Key, Any]:
        """The keys of a rate belong together, so an edit of one keeps them all."""
        own, changes = self.case.settings.types, dict[Key, Any]()
        for name, keys in self.new.types.items():
            mine, was = (
                [types.get(name, {}).get(key) for key in _RATE_KEYS]
                for types in (own, self.last.types)
            )
            if name in own and mine != was:
                self.outdated += [
                    text
                    for text, values in rates.assumed.items()
                    if all(key.startswith(f"types.{name}.") for key in values)
                ]
                rate = ", ".join(f"{key} = {keys[key]:.4g}" for key in _RATE_KEYS if key in keys)
                self.notes.append(
                    f"Your own rate under [types.{name}] is kept. The import would give {rate}."
                )
            else:
                changes |= {("types", name, key): keys.get(key) for key in ("base", *_RATE_KEYS)}
        for name in own.keys() & self.last.types.keys() - self.new.types.keys() - in_use:
            if own[name] == self.last.types[name]:
                changes["types", name] = None
            else:
                self.notes.append(f"No pipe is of your edited [types.{name}] any more.")
        return changes


def _of_one_kind(cells: pd.Series) -> pd.Series:
    """The case's own columns are read as text, which the import's numbers may now stand among."""
    if not any(isinstance(cell, str) for cell in cells):
        return cells.infer_objects()
    return cells.where(cells.notna(), "").astype(str)


def _merged_list(own: list[str], last: list[str], new: list[str]) -> list[str]:
    """The new entries without those that the user deleted, and then the user's own."""
    kept = [text for text in new if text in own or text not in last]
    return list(dict.fromkeys(kept + [text for text in own if text not in last]))


def _is_filled(cells: pd.Series) -> np.ndarray:
    return (cells.notna() & (cells != "")).to_numpy()


def _differ(first: pd.Series, second: pd.Series) -> np.ndarray:
    a, b = (pd.to_numeric(c, errors="coerce").to_numpy(dtype=float) for c in (first, second))
    is_same = np.isclose(a, b, rtol=_ROUNDING, atol=0)
    is_same |= first.to_numpy(dtype=object) == second.to_numpy(dtype=object)
    return np.asarray(~is_same & (_is_filled(first) | _is_filled(second)))
