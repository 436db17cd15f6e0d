"""Cells as they stand in a file, before any of them has a meaning."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Texts = Any
"""An Arrow array of strings with no nulls. Arrow has no type hints."""
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

HEAD_ROWS = 100
"""How far down the header is looked for."""
PADDING = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20}


@dataclass(frozen=True)
class Cells:
    """One column. `numbers` holds the cells that a workbook stores as numbers, NaN elsewhere.

    `percent` marks those that it shows as a percentage, and stores a hundred times smaller.
    """

    text: Texts
    numbers: Floats | None = None
    percent: Mask | None = None

    @classmethod
    def of_values(cls, values: Sequence[object]) -> Self:
        """A column of typed values, as a workbook or a JSON file holds them."""
        cells = np.fromiter(values, dtype=object, count=len(values))
        kinds = np.fromiter(map(type, values), dtype=object, count=len(values))
        is_number = np.equal(kinds, np.array(float)) | np.equal(kinds, np.array(int))
        numbers = np.full(len(cells), np.nan)
        numbers[is_number] = cells[is_number]
        is_other = ~is_number & np.not_equal(kinds, np.array(str))
        cells[is_other] = [value_text(value) for value in cells[is_other]]
        texts = trimmed(pa.array(cells, pa.string(), mask=is_number))
        return cls(
            pc.coalesce(texts, _number_texts(numbers)) if is_number.any() else texts, numbers
        )

    def take(self, positions: Integers) -> "Cells":
        """The cells at these positions."""
        numbers = None if self.numbers is None else self.numbers[positions]
        percent = None if self.percent is None else self.percent[positions]
        is_unbroken = len(positions) and (np.diff(positions) == 1).all()  # it needs no copy
        text = (
            self.text.slice(positions[0], len(positions))
            if is_unbroken
            else self.text.take(positions)
        )
        return Cells(text, numbers, percent)

    def filled(self) -> Mask:
        """Which cells are not blank."""
        return mask_of(pc.not_equal(self.text, ""))


@dataclass(frozen=True)
class Grid:
    """Columns of equal length. `rows` numbers their cells as a spreadsheet would.

    `delimiter` is empty unless the file is text. `cell_counts` is given where its rows differ in
    length. `merged` lists (column, first row, last row) of cells merged downwards.
    """

    source: str
    columns: tuple[Cells, ...]
    rows: Integers
    delimiter: str = ""
    cell_counts: Integers | None = None
    merged: tuple[tuple[int, int, int], ...] = ()
    headers: tuple[str, ...] = ()
    set_aside: Mapping[str, Integers] = field(default_factory=dict)

    def row_text(self, position: int) -> list[str]:
        """The cells of one row."""
        return [column.text[position].as_py() for column in self.columns]

    def without(self, unwanted: Mask, reason: str | None = None) -> "Grid":
        """Leave rows out, and record the reason. Only empty rows need no reason."""
        if not unwanted.any():
            return self
        kept = np.flatnonzero(~unwanted)
        return replace(
            self,
            columns=tuple(column.take(kept) for column in self.columns),
            rows=self.rows[kept],
            cell_counts=None if self.cell_counts is None else self.cell_counts[kept],
            set_aside={**self.set_aside, reason: self.rows[unwanted]} if reason else self.set_aside,
        )


@dataclass(frozen=True)
class Candidate:
    """One way to find a table in a file: a sheet, or a delimiter. `head` is its first rows."""

    name: str
    head: list[list[str]]
    load: Callable[[], Grid]


def value_text(value: object) -> str:
    """A typed cell as its user sees it."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else f"{value:.15g}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value)


def _number_texts(numbers: Floats) -> Texts:
    """`value_text` of each number. Arrow is faster, and agrees on the short ones."""
    texts = pa.array(numbers).cast(pa.string())
    is_long = pc.binary_length(texts).to_numpy() > 15
    odd = is_long | mask_of(pc.match_substring(texts, "e"))
    exact = pa.array(map(value_text, numbers[odd].tolist()), pa.string())
    return pc.replace_with_mask(texts, pa.array(odd), exact)


def trimmed(texts: Texts) -> Texts:
    """Without the spaces, visible or not, around each cell."""
    return pc.utf8_trim(texts, PADDING)


def narrowed(texts: Texts) -> Texts:
    """With plain digits, letters and signs for the full-width ones of East Asian keyboards."""
    if pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        return texts
    is_wide = matches(texts, r"[\x{ff01}-\x{ff5e}]")
    if not is_wide.any():
        return texts
    plain = [text.translate(_NARROW) for text in texts.filter(is_wide).to_pylist()]
    return pc.replace_with_mask(texts, pa.array(is_wide), pa.array(plain, pa.string()))


def mask_of(booleans: Any) -> Mask:
    """Arrow booleans as a NumPy array."""
    return np.array(booleans.to_numpy(zero_copy_only=False), dtype=bool)


def matches(texts: Texts, pattern: str) -> Mask:
    """Which cells hold the regular expression."""
    return mask_of(pc.match_substring_regex(texts, pattern))


def distinct(texts: Texts) -> tuple[list[str], Integers]:
    """The different texts, and each cell's place among them, so that each is looked at once."""
    encoded = pc.dictionary_encode(texts)
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def as_pandas_text(texts: Texts) -> Any:
    """A pandas array of str that compares to plain booleans in pandas 2 and 3 alike."""
    try:
        dtype: Any = pd.StringDtype("pyarrow", na_value=np.nan)
    except TypeError:
        dtype = pd.api.types.pandas_dtype("string[pyarrow_numpy]")
    return dtype.__from_arrow__(texts)


def column_letter(index: int) -> str:
    """A, B, ..., AA, as a spreadsheet names the column at this position."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
