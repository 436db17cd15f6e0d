"""What an import tells of its work."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class RowCount:
    """How many rows of one kind the source has, and what became of them (`fate`)."""

    kind: str
    fate: str
    count: int


@dataclass(frozen=True)
class Imported:
    """The result of an import.

    `rows` accounts for every row, element or feature of `source`. `mapping` gives the header that
    each of our columns was read from. `written` counts the rows added to each table of `case`, and
    `files` names all that was written there. `changes` say what an import into a case did to it.
    """

    case: Path
    source: str
    rows: tuple[RowCount, ...]
    mapping: Mapping[str, str]
    written: Mapping[str, int]
    files: tuple[str, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    changes: tuple[str, ...] = ()
