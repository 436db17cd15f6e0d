"""Turning the cells of matched columns into a table of checked values."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from planner.errors import Findings, Problem, suggestion
from planner.output import FORMULA_START
from planner.tables.columns import Column, Table, TableSpec
from planner.tables.dates import read_dates
from planner.tables.grid import (
    Cells,
    Floats,
    Grid,
    Mask,
    Texts,
    as_pandas_text,
    column_letter,
    distinct,
    mask_of,
    matches,
    narrowed,
    value_text,
)
from planner.tables.headers import Match, own_unit
from planner.tables.mapping import TableMapping
from planner.tables.numbers import Numbers, plain_numbers, read_numbers, with_minus_signs
from planner.tables.row_faults import MOST_REPORTED
from planner.tables.units import Unit, key_of, unit_named
from planner.tables.xlsx_checks import NOT_CALCULATED

EARLIEST_YEAR, LATEST_YEAR = 1800, 2300

_LARGEST = 1e18  # more than any sum of money, yet safe to multiply
_TRUE = ("true", "yes", "y", "t", "1", "1.0", "1,0", "x", "+", "да", "так", "истина", "істина")
_FALSE = ("", "false", "no", "n", "f", "0", "0.0", "0,0", "-", "нет", "ні", "ложь", "хибність")
_FLAGS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
_EITHER_DATE = (
    "{} could have the day or the month first. Set day_first = true or false in a mapping file."
)
_NO_VALUE = r"(?i)^([-–—]+|n/?a|n\.a\.|<?null>?|none|н/д|нет данных)$"
_SPREADSHEET_ERROR = r"^#(N/A|Н/Д|NAME\?|ИМЯ\?|[A-ZА-Я/0]{3,8}!)$"
_IN_A_NUMBER = {"", "e", "E", "e+", "E+"}
_WITH_UNIT = r"^(?P<before>[$€£₽₴]?)\s*(?P<number>[-+\x{2212}]?[\d.,](?:.*\d)?)\s*(?P<after>\D*)$"


def build_table(
    grid: Grid,
    spec: TableSpec,
    found: Mapping[str, Match],
    mapping: TableMapping,
    findings: Findings,
    path: Path,
) -> Table:
    """Convert and check every cell. What is wrong goes to `findings`."""
    readers = {
        column.name: _ColumnReader(column, found.get(column.name), grid, mapping, findings)
        for column in spec.columns
        if column.name in found or column.name in mapping.fill
    }
    if spec.key in readers:
        for reader in readers.values():
            reader.ids = readers[spec.key].cells.text
    numeric = {name: r.number_cells() for name, r in readers.items() if r.column.is_numeric}
    numbers = read_numbers(numeric, grid.delimiter, mapping.decimal)
    no_text = pa.repeat(pa.scalar("", pa.large_string()), len(grid.rows))
    data: dict[str, Any] = {}
    for column in spec.columns:
        if column.name not in readers:
            blank = False if column.kind == "flag" else np.nan
            is_text = column.kind == "text"
            data[column.name] = as_pandas_text(no_text) if is_text else np.full(len(no_text), blank)
            continue
        reader = readers[column.name]
        if column.kind == "text":
            data[column.name] = as_pandas_text(reader.text())
        elif column.kind == "flag":
            data[column.name] = reader.flags()
        elif column.kind == "answer":
            data[column.name] = np.where(reader.cells.filled(), reader.flags(), np.nan)
        elif column.is_numeric:
            data[column.name] = reader.numbers(numbers[column.name])
        else:
            data[column.name] = reader.years(mapping.day_first)
        if column.required and not column.may_be_blank:
            reader.report_blanks()
    headers = {name: reader.header for name, reader in readers.items()}
    set_aside = {reason: len(rows) for reason, rows in grid.set_aside.items()}
    frame = pd.DataFrame(data, index=pd.Index(grid.rows), copy=False)
    unused = _unused_columns(grid, found)
    return Table(spec, frame, grid.source, path, headers, set_aside, grid.set_aside, unused)


def _unused_columns(grid: Grid, found: Mapping[str, Match]) -> pd.DataFrame:
    used, columns = {match.index for match in found.values()}, {}
    for index, header in enumerate(grid.headers):
        if header and index not in used:
            text = grid.columns[index].text
            if pc.any(pc.starts_with(text, "'")).as_py():
                text = pc.replace_substring_regex(text, f"^'({FORMULA_START})", r"\1")
            name = f"{header} {column_letter(index)}" if header in columns else header
            columns[name] = as_pandas_text(text)
    return pd.DataFrame(columns, index=pd.Index(grid.rows))


def _as_mapped(grid: Grid, match: Match | None, column: Column, mapping: TableMapping) -> Cells:
    """A column's cells, with the mapping's words in place of the user's."""
    cells = grid.columns[match.index] if match else Cells(pa.repeat("", len(grid.rows)))
    is_in_percent = match is not None and match.unit == unit_named("%")
    if is_in_percent and cells.numbers is not None and cells.percent is not None:
        cells = Cells(
            cells.text, np.where(cells.percent, _tidied(cells.numbers * 100), cells.numbers)
        )
    if words := mapping.values.get(column.name):
        ours = {theirs.strip().casefold(): word for theirs, word in words.items()}
        texts, places = distinct(cells.text)
        changed = np.array([text.casefold() in ours for text in texts], dtype=bool)[places]
        new = pa.array([ours.get(text.casefold(), text) for text in texts], pa.string())
        stored = None if cells.numbers is None else np.where(changed, np.nan, cells.numbers)
        cells = Cells(new.take(places), stored)
    if column.name in mapping.fill:
        value, filled = mapping.fill[column.name], cells.filled()
        stored = cells.numbers
        if not isinstance(value, str):
            in_file_unit = value / _factor(column, match.unit if match else None)
            stored = np.where(filled, np.nan if stored is None else stored, in_file_unit)
        cells = Cells(pc.if_else(filled, cells.text, value_text(value)), stored)
    return cells


def _factor(column: Column, unit: Unit | None) -> float:
    own = own_unit(column)
    return unit.size / own.size if own and unit else 1.0


def _shown(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:40]}...")


class _ColumnReader:
    """Reads one column, and reports each bad cell once."""

    def __init__(
        self,
        column: Column,
        match: Match | None,
        grid: Grid,
        mapping: TableMapping,
        findings: Findings,
    ) -> None:
        self.column = column
        self.cells = _as_mapped(grid, match, column, mapping)
        if column.kind != "text":
            self.cells = Cells(narrowed(self.cells.text), self.cells.numbers)
        self.header = match.header if match else column.name
        self.ids: Texts | None = None
        self._unit = match.unit if match else own_unit(column)
        self._grid = grid
        self._findings = findings
        self._reported = np.zeros(len(grid.rows), dtype=bool)

    def text(self) -> Texts:
        text = self.cells.text
        if pc.any(pc.starts_with(text, "'")).as_py():
            text = pc.replace_substring_regex(text, f"^'({FORMULA_START})", r"\1")
        if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
            text = pc.replace_substring(text, "\u00a0", " ")
            if matches(text, r"\p{Mn}").any():  # й and é can be stored in two ways
                texts, places = distinct(text)
                text = pa.array([unicodedata.normalize("NFC", t) for t in texts]).take(places)
        if not self.column.descriptive:
            self._report_spreadsheet_errors()
        if not (choices := self.column.choices):
            return text
        known = {key_of(choice): choice for choice in choices} | {"": ""}
        texts, places = distinct(text)
        chosen = [known.get(key_of(text) or text) for text in texts]
        self._report(
            np.array([choice is None for choice in chosen], dtype=bool)[places],
            lambda cell: (
                f"{_shown(cell)} is not one of {', '.join(choices)}."
                + suggestion(cell.casefold(), choices)
            ),
        )
        return pa.array([choice or "" for choice in chosen], pa.string()).take(places)

    def flags(self) -> Mask:
        texts, places = distinct(self.cells.text)
        flags = [_FLAGS.get(text.casefold()) for text in texts]
        unknown = np.array([flag is None for flag in flags], dtype=bool)[places]
        self._report(unknown, lambda cell: f"{_shown(cell)} is neither true nor false.")
        return np.array([bool(flag) for flag in flags], dtype=bool)[places]

    def number_cells(self) -> Cells:
        """The cells without the column's own unit, as in `35%` or `720 mm`."""
        text = self.cells.text
        beside_digits = pc.ascii_trim(text, "0123456789.,-")
        if self._unit is None or set(pc.unique(beside_digits).to_pylist()) <= _IN_A_NUMBER:
            return self.cells
        text = with_minus_signs(text)
        parts = pc.extract_regex(text, _WITH_UNIT)
        signs, places = distinct(
            pc.binary_join_element_wise(parts.field("before"), parts.field("after"), "")
        )
        is_own = np.array([unit_named(sign) == self._unit for sign in signs], dtype=bool)[places]
        return Cells(pc.if_else(is_own, parts.field("number"), text), self.cells.numbers)

    def numbers(self, read: Numbers) -> Floats:
        self._report(read.ambiguous, _either_number)
        if read.grouped.any():
            position = int(read.grouped.argmax())
            self._findings.warnings.append(
                f"{self._grid.source}, row {self._grid.rows[position]}, {self.header}: "
                f"{self.cells.text[position].as_py()} was read as {read.values[position]:.0f}, "
                "as were others like it, since other cells show which mark is the decimal one."
            )
        values = read.values
        self._report_unread(values, lambda cell: f"{_shown(cell)} is not a number.")
        self._report(np.abs(values) > _LARGEST, lambda cell: f"{_shown(cell)} is too large.")
        values[self._reported] = np.nan
        if (factor := _factor(self.column, self._unit)) != 1:
            values = _tidied(values * factor)
        if self.column.kind == "integer":
            self._report(values > np.floor(values), "{} is not a whole number.".format)
        return self._within_limits(values)

    def years(self, day_first: bool | None) -> Floats:
        values = plain_numbers(self.cells)
        is_plain = (values >= EARLIEST_YEAR) & (values <= LATEST_YEAR)
        if (self.cells.filled() & ~is_plain).any():
            dates, ambiguous = read_dates(self.cells, day_first)
            if self.column.kind == "year":
                dates = np.floor(dates)
            else:
                self._report(ambiguous, _EITHER_DATE.format)
            values = np.where(is_plain, values, dates)
        values[(values < EARLIEST_YEAR) | (values > LATEST_YEAR)] = np.nan
        self._report_unread(values, _no_year)
        if self.column.kind == "year":
            self._report(values > np.floor(values), "{} is not a whole year.".format)
        return self._within_limits(values)

    def report_blanks(self) -> None:
        self._report(~self.cells.filled(), lambda _: "is blank, but a value is needed.")

    def _within_limits(self, values: Floats) -> Floats:
        unit = f" {self.column.unit}" if _factor(self.column, self._unit) != 1 else ""
        for outside, wanted in self.column.outside_limits(values):
            self._report(outside, f"{{}} is out of range: it must be {wanted}{unit}.".format)
        values[self._reported] = np.nan
        return values

    def _report_unread(self, values: Floats, cause: Callable[[str], str]) -> None:
        unread = self.cells.filled() & ~np.isfinite(values)
        if not unread.any():
            return
        self._report_spreadsheet_errors()
        no_value = matches(self.cells.text, _NO_VALUE) & (not self.column.required)
        if no_value.any():
            first = self.cells.text[int(no_value.argmax())].as_py()
            self._findings.warnings.append(
                f"{self._grid.source}, {self.header}: {first!r} and the like were read as blank "
                f"({no_value.sum():,} in all)."
            )
        self._report(unread & ~no_value, cause)

    def _report_spreadsheet_errors(self) -> None:
        if mask_of(pc.starts_with(self.cells.text, "#")).any():
            self._report(matches(self.cells.text, _SPREADSHEET_ERROR), _spreadsheet_error)

    def _report(self, bad: Mask, cause: Callable[[str], str]) -> None:
        """Report the cells in `bad`. `cause` makes the message from a cell's text."""
        bad = bad & ~self._reported
        positions = np.flatnonzero(bad)
        if not positions.size:
            return
        room = max(1, MOST_REPORTED - int(self._reported.sum()))
        self._reported |= bad
        source, problems = self._grid.source, self._findings.problems
        if self.column.descriptive:
            text, row = self.cells.text[positions[0]].as_py(), int(self._grid.rows[positions[0]])
            more = f" Likewise {len(positions) - 1:,} more." if len(positions) > 1 else ""
            problem = Problem(source, cause(text), row, self.header)
            self._findings.warnings.append(f"{problem} The value is not used.{more}")
            return
        for position in positions[:room]:
            row_id = None if self.ids is None else self.ids[position].as_py()[:60]
            text = cause(self.cells.text[position].as_py())
            problems.append(
                Problem(source, text, int(self._grid.rows[position]), self.header, row_id)
            )
        if (rest := len(positions) - room) > 0:
            problems.append(Problem(source, f"{rest:,} more like that.", column=self.header))


def _tidied(values: Floats) -> Floats:
    """Round away the noise of a conversion, so that 24 in is 609.6 mm and 970 m is 0.97 km."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(13 - np.floor(np.log10(np.abs(values))), 0, 22)
        rounded = np.round(values * scale) / scale
    return np.where(np.isclose(rounded, values, rtol=1e-12, atol=0), rounded, values)


def _either_number(cell: str) -> str:
    return (
        f"{cell} could be {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}. "
        'Set decimal = "," or decimal = "." in a mapping file.'
    )


def _no_year(cell: str) -> str:
    is_serial = re.fullmatch(r"[1-5]\d{4}([.,]\d+)?", cell)
    hint = " If it is a spreadsheet's day number, format the column as dates." if is_serial else ""
    return (
        f"{_shown(cell)} is not a year from {EARLIEST_YEAR} to {LATEST_YEAR}, or a date with a "
        f"four-digit year.{hint}"
    )


def _spreadsheet_error(cell: str) -> str:
    if cell == NOT_CALCULATED:
        return "is a formula with no stored result. Open the workbook and save it again."
    return f"holds the spreadsheet error {cell}."
