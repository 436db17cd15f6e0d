"""Writing files: all of them or none, with nothing lost, and with text that stays text."""

import json
import logging
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from planner.earlier_files import settle_earlier_files
from planner.errors import InputError, PlannerError, Problem

FORMULA_START = r"'*[=+\-@\t\r]"
"""Text that starts like this gets an apostrophe in a CSV, which the table reader removes."""

EXCEL_ROWS, EXCEL_CELL_CHARACTERS = 1_048_576, 32_767

file_log = logging.getLogger("planner.files")
"""Takes the warnings about written files. They are not part of a result, which is the same
whatever folder it goes to."""

_SIMPLE_NAME = r"^\w[\w ./-]{0,200}$"
_STAGING = ".planner-writing-"


@contextmanager
def held_file_warnings() -> Iterator[list[str]]:
    """Collect the block's warnings about files in a list, so that no handler gets them."""
    messages: list[str] = []

    def hold(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    file_log.addFilter(hold)
    try:
        yield messages
    finally:
        file_log.removeFilter(hold)


def refuse_overwriting(out: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Raise if `out` cannot be a folder, or if writing `names` there would replace an input."""
    blocker = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not blocker.is_dir():
        raise InputError(Problem(str(blocker), "is a file, but --out needs a folder."))
    sources = [source for source in inputs if source.exists()]
    for target in (out / name for name in names):
        if target.exists() and any(target.samefile(source) for source in sources):
            cause = "is an input, and the results would replace it. Choose another --out folder."
            raise InputError(Problem(str(target), cause))


@contextmanager
def whole_output(
    out: Path,
    inputs: Iterable[Path] = (),
    *,
    command: str | None = None,
    copies: list[str] | None = None,
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `out` together when the block ends well.

    A file that this would change is kept as a numbered copy, which a warning names. A caller that
    names the copies itself passes the list `copies` to receive them.

    Give `command` for results, which can be made again: its next run then replaces the unedited
    ones without a copy, and removes those that it no longer writes. Leave it out for a case.
    """
    refuse_overwriting(out, (), ())
    inputs = list(inputs)
    created = not out.exists()
    staging = None
    try:
        out.mkdir(parents=True, exist_ok=True)
        for interrupted in out.glob(f"{_STAGING}*"):
            _roll_back(interrupted, out)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=out))
        (staging / "new").mkdir()
        yield staging / "new"
        refuse_overwriting(out, (path.name for path in (staging / "new").iterdir()), inputs)
        earlier = settle_earlier_files(staging / "new", out, inputs, command)
        _swap_in(staging, out, earlier.stale)
        if copies is not None:
            copies += [
                earlier.copies.pop(n) for n in list(earlier.copies) if n not in earlier.stale
            ]
        for message in earlier.messages(out):
            file_log.warning(message)
    except OSError as error:
        name = Path(error.filename).name if error.filename else "the results"
        hint = " Is it open in another program?" if isinstance(error, PermissionError) else ""
        raise PlannerError(
            f"Could not write {name} in {out}: {error.strerror or error}.{hint} "
            "Earlier results there are unchanged."
        ) from error
    finally:
        if staging is not None:
            _roll_back(staging, out)
        if created:
            with suppress(OSError):  # it is only removed if still empty
                out.rmdir()


def _swap_in(staging: Path, out: Path, stale: list[str]) -> None:
    """All old files leave before a new one arrives, so two runs are never mixed."""
    names = sorted(path.name for path in (staging / "new").iterdir())
    (staging / "old").mkdir()
    for name in names:
        if (out / name).is_dir():
            raise IsADirectoryError(0, "a folder has that name", name)
    for name in (*names, *stale):
        if (out / name).exists():
            (out / name).replace(staging / "old" / name)
    (staging / "names").write_text("\n".join(names), encoding="utf-8")
    for name in names:
        (staging / "new" / name).replace(out / name)
    (staging / "old").replace(staging / "superseded")


def _roll_back(staging: Path, out: Path) -> None:
    """Undo a swap that did not finish, and remove the scratch folder."""
    if (staging / "old").is_dir():
        if (staging / "names").exists():
            for name in (staging / "names").read_text(encoding="utf-8").splitlines():
                if not (staging / "new" / name).exists():
                    (out / name).unlink(missing_ok=True)
            (staging / "names").unlink()
        for earlier in (staging / "old").iterdir():
            earlier.replace(out / earlier.name)
    shutil.rmtree(staging, ignore_errors=True)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which no text can run as a formula. Missing values are blank."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    columns = [_as_plain_text(column) for column in table.columns]
    texts = [column for column in columns if pa.types.is_string(column.type)]
    contents = [joined_bytes(column) for column in texts]
    needs_quotes = any(mark in content for content in contents for mark in b'",;\t\r\n')
    # Spreadsheets read UTF-8 only after a byte order mark, which can trouble scripts.
    header = ",".join(_quoted(str(name)) for name in frame.columns)
    marked = not header.isascii() or not all(content.isascii() for content in contents)
    options = pyarrow.csv.WriteOptions(
        include_header=False, quoting_style="needed" if needs_quotes else "none"
    )
    # Arrow's own file needs no turn at the interpreter's lock, so other work goes on meanwhile.
    path.touch()  # Python's errors name the file
    with pa.OSFile(str(path), "wb") as file:
        file.write(f"{header}\n".encode("utf-8-sig" if marked else "utf-8"))
        pyarrow.csv.write_csv(pa.table(columns, names=table.column_names), file, options)
    _warn_of_excel_limits(path.name, table.column_names, columns)


def _warn_of_excel_limits(file: str, names: list[str], columns: list[Any]) -> None:
    """Most users open a CSV file in a spreadsheet, and saving it there would lose the excess."""
    if columns and len(columns[0]) >= EXCEL_ROWS:
        file_log.warning(
            f"{file} has {len(columns[0]):,} rows, but Excel opens only {EXCEL_ROWS - 1:,} below "
            "the header. The file is complete. Do not save it from Excel."
        )
    for name, column in zip(names, columns, strict=True):
        if pa.types.is_string(column.type):
            is_long = pc.greater(pc.utf8_length(column), EXCEL_CELL_CHARACTERS)
            if (first := pc.index(is_long, True).as_py()) >= 0:
                file_log.warning(
                    f"{file}, row {first + 2}, {name}: the text is longer than the "
                    f"{EXCEL_CELL_CHARACTERS:,} characters that a cell of Excel holds "
                    f"({pc.sum(is_long).as_py():,} in this column in all). The file is complete. "
                    "Do not save it from Excel."
                )


def _as_plain_text(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        if all(_are_simple_names(chunk.dictionary) for chunk in column.chunks):
            return column  # spelling out millions of them would take much memory
        column = column.cast(column.type.value_type)
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return column
    column = column.cast(pa.string())
    first_characters = pc.unique(pc.utf8_slice_codeunits(column, 0, 1)).to_pylist()
    if set(first_characters) & set("'=+-@\t\r"):
        return pc.replace_substring_regex(column, f"^({FORMULA_START})", r"'\1")
    return column


def _are_simple_names(values: Any) -> bool:
    """Whether all are short texts that need no quotes, apostrophe or byte order mark."""
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    return is_text and bool(pc.all(pc.match_substring_regex(values, _SIMPLE_NAME)).as_py())


def joined_bytes(column: Any) -> bytes:
    """All the text of a column, since one search of it is much quicker than one for each cell."""
    cells = pa.table({"text": column})["text"].drop_null().combine_chunks()
    joined = pc.binary_join(pa.ListArray.from_arrays([0, len(cells)], cells), "")
    return bytes(joined[0].as_buffer())


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if set(name) & set('",\r\n') else name


def json_text(document: object) -> str:
    """Strict JSON, in which a NaN raises an error."""
    return json.dumps(document, indent=2, allow_nan=False)


def write_results(folder: Path, summary: object, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write summary.json, and each table as a CSV file of its name."""
    (folder / "summary.json").write_text(json_text(summary) + "\n", encoding="utf-8")
    write_tables(folder, tables)


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    for name, frame in tables.items():
        write_csv(frame, folder / f"{name}.csv")
