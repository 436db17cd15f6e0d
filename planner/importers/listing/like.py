"""A new case for another run of a line, with the pipe and the settings of a case that exists."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from planner.case.case import Case
from planner.case.copying import Key, write_copy
from planner.case.load import load_case
from planner.case.stated import stated_table
from planner.case.table_specs import LINKS, NODES, RATES, SECTIONS, ZONES
from planner.errors import InputError, Problem
from planner.importers.listing.code_options import ChosenCode
from planner.importers.listing.run_notes import ZONES_AS_COPIED, is_of_a_run
from planner.importers.listing.section import section_in
from planner.tables.decoding import as_utf8
from planner.tables.files import read_bytes

_OF_THE_RUN = ("length_km", "discovery_date", "held_pressure_mpa", "held_date")


class Pattern:
    """The case that --like names. What its own run listed, and its history, are left to `align`."""

    def __init__(self, path: Path, section: str | None) -> None:
        self.path = path
        self.case: Case = load_case(path)
        if len(self.case.sections) != 1:
            cause = (
                f"needs a case of one section, but {path} has {len(self.case.sections):,}. Use "
                "--into with --section and --earlier replace."
            )
            raise InputError(Problem("--like", cause))
        self.section = str(self.case.sections["id"].iloc[0])
        if section and section.strip() != self.section:
            cause = f"is {section}, but {path} calls it {self.section}. Leave the option out."
            raise InputError(Problem("--section", cause))

    def pipe(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The figures that a listing may lack. A grade that is given brings its own strength."""
        pipe = section_in(self.case, self.section)
        return {k: v for k, v in pipe.items() if k not in ("id", *self._replaced(given))}

    @staticmethod
    def _replaced(given: Mapping[str, Any]) -> tuple[str, ...]:
        return ("yield_mpa", "tensile_mpa") if "grade" in given else ()

    def section_row(self, listed: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
        """The user's own row, over what the listing implies and under the options."""
        own = stated_table(self.case, SECTIONS).iloc[0].dropna().to_dict()
        dropped = (*_OF_THE_RUN, *self._replaced(given))
        kept = {str(k): v for k, v in own.items() if v != "" and k not in dropped}
        return {**listed, **kept, **given}

    def tables(self, zones: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The tables that no run changes. Zones that are given take the place of the case's."""
        tables = {spec.name: stated_table(self.case, spec) for spec in (NODES, LINKS, RATES, ZONES)}
        tables |= {ZONES.name: zones} if len(zones) else {}
        return {name: table for name, table in tables.items() if len(table)}

    def assumptions(self, has_own_zones: bool) -> list[str]:
        """The case's own are kept, apart from those that describe its listing."""
        said = [f"The pipe and the settings are those of {self.path.resolve().name}."]
        if len(self.case.zones) and not has_own_zones:
            said.append(ZONES_AS_COPIED)
        return said + [text for text in self.case.settings.assumptions if not is_of_a_run(text)]

    def settings_texts(
        self, assumptions: Sequence[str], start_year: int | None, rules: ChosenCode | None
    ) -> dict[str, str]:
        """case.toml and the files that it names, with the user's comments."""
        changes: dict[Key, Any] = {"assumptions": list(dict.fromkeys(assumptions))}
        if start_year is not None:
            changes["plan.start_year"] = start_year
        if rules:
            changes["limits.code"] = rules.name
        with tempfile.TemporaryDirectory() as scratch:
            write_copy(self.case, Path(scratch), changes)
            files = [file for file in Path(scratch).glob("*.toml") if file.name != "mapping.toml"]
            texts = {file.name: _text(file) for file in sorted(files)}
        return texts | (rules.texts if rules else {})


def _text(file: Path) -> str:
    return as_utf8(read_bytes(file), file.name, []).decode().replace("\r\n", "\n")
