"""A table of states, as spreadsheets and scripts save it. What could be read in two ways is refused."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from symreach.contract import Array, Axis
from symreach.errors import FileError, ModelError
from symreach.files.cells import CellError, find_notation, is_number, read_cell, tidy
from symreach.model.files import decode

Row = tuple[int, list[str]]  # A line's number, and its cells up to the last that is not empty.

_DELIMITERS = ("\t", ";", ",", "|", " ")
_PREAMBLE_ROWS = 50
_HEADING = re.compile(r"[#%\s]*(?P<name>.*?)\s*(?:[(\[](?P<unit>[^()\[\]]*)[)\]])?", re.DOTALL)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_DEGREES = ("deg", "degree", "degrees", "°", "grad")


@dataclass(frozen=True)
class _Table:
    delimiter: str
    columns: dict[Axis, int]
    width: int
    rows: list[Row]


class _TableError(Exception):
    """The message starts with the line, if there is one."""


def read_states(name: str, content: bytes, axes: Sequence[Axis], clock: Axis | None = None) -> Array:
    """One row for each state, in axis order. If the file has a column for the `clock`, that comes last."""
    try:
        text, delimiters = _text(content)
        table = _with_header(text, delimiters, axes, clock) or _without_header(text, delimiters, axes)
        return _numbers(table)
    except _TableError as error:
        raise FileError(f"{name}{', ' if str(error).startswith('line') else ': '}{error}") from None


def _text(content: bytes) -> tuple[str, Sequence[str]]:
    """The text, and the delimiters that it may have."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise _TableError("this is a workbook, not a CSV file. Save the sheet as CSV.")
    if content.count(0) < len(content) / 10:  # Padding in cells. In UTF-16, about every second byte is 0.
        content = content if content.startswith((b"\xff\xfe", b"\xfe\xff")) else content.replace(b"\0", b"")
    try:
        text = decode("", content)
    except ModelError:
        if re.search(rb"[\0-\x08]", content):
            raise _TableError("this is not a text file. Give a CSV file, saved as UTF-8.") from None
        # Numbers are the same in every code page, and a cell that is not makes itself known.
        text = content.decode(errors="replace")
    text = re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
    text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n|$)', text, re.IGNORECASE):
        return text[declared.end() :], [declared[1]]
    return text, _DELIMITERS


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Those that are not blank."""
    lines = io.StringIO(text.replace("\t", " ") if delimiter == " " else text)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, delimiter):
                raise _TableError(f"line {line}: a quote seems not to be closed. Close it, or remove it.")
            cells = [tidy(cell) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise _TableError(f"line {line}: a cell is far too long. Look for a quote left open.") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A note may span lines, but then its further lines do not look like rows of numbers."""
    further = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(len(pieces) > 1 and any(is_number(tidy(piece)) for piece in pieces) for pieces in further)


def _preamble(text: str, delimiter: str) -> list[Row]:
    """The first rows, as far as this delimiter makes sense of them."""
    rows: list[Row] = []
    with suppress(_TableError):
        rows.extend(islice(_rows(text, delimiter), _PREAMBLE_ROWS))
    return rows


def _data(text: str, delimiter: str, first: int, header: list[str]) -> list[Row]:
    """From a line on, without comments or the header repeated. Errors such as #N/A are no comments."""
    return [
        (line, cells)
        for line, cells in _rows(text, delimiter)
        if line >= first and cells != header and not re.match(r"# |#$|#[a-z]", cells[0])
    ]


def _with_header(
    text: str, delimiters: Sequence[str], axes: Sequence[Axis], clock: Axis | None
) -> _Table | None:
    for delimiter in delimiters:
        for line, cells in _preamble(text, delimiter):
            headings = cells[1:] if delimiter == " " and cells[0] in ("#", "%") else cells
            if all(_matches(axis, headings, axes) for axis in axes) and not _is_prose(
                headings, delimiter, text
            ):
                timed = [clock] if clock and _matches(clock, headings, axes, "time") else []
                columns = {axis: _column(line, axis, headings, axes) for axis in (*axes, *timed)}
                return _Table(delimiter, columns, len(headings), _data(text, delimiter, line + 1, cells))
            if all(map(is_number, cells)) and len(cells) >= len(axes):
                break  # A header further down would drop these rows.
    return None


def _is_prose(headings: list[str], delimiter: str, text: str) -> bool:
    """Split at spaces, a title such as "Values of x and y" would pass for a header."""
    return delimiter == " " and all(len(cells) != len(headings) for _, cells in _preamble(text, " ")[-1:])


def _matches(axis: Axis, headings: Sequence[str], axes: Sequence[Axis], alias: str = "") -> list[int]:
    """The columns with the exact name, or else with another spelling that is no other state's name."""
    names = [_heading(heading)[0] for heading in headings]
    taken, wanted = {other.name for other in axes}, {_loose(axis.name), alias or _loose(axis.name)}
    exact = [index for index, name in enumerate(names) if name == axis.name]
    rivals = [other for other in axes if other != axis and other.name not in names]
    if exact or any(_loose(other.name) in wanted for other in rivals):
        return exact
    return [index for index, name in enumerate(names) if _loose(name) in wanted and name not in taken]


def _heading(cell: str) -> tuple[str, str]:
    """The name and the unit in "x (m)"."""
    found = _HEADING.fullmatch(cell[:200])
    return (
        (unicodedata.normalize("NFC", found["name"]), (found["unit"] or "").strip()) if found else (cell, "")
    )


def _loose(name: str) -> str:
    """The same for X and x, for "v x" and v_x, and for θ and theta."""
    letters = (
        unicodedata.name(letter, letter).rpartition(" ")[2] if "α" <= letter <= "ω" else letter
        for letter in unicodedata.normalize("NFKC", name).casefold()
    )
    return re.sub(r"[\s_]", "", "".join(letters).lower().replace("lamda", "lambda"))


def _column(line: int, axis: Axis, headings: Sequence[str], axes: Sequence[Axis]) -> int:
    found = _matches(axis, headings, axes, "" if axis in axes else "time")
    if len(found) > 1:
        raise _TableError(f"line {line}: {len(found)} columns are named {axis.name}. Keep one.")
    unit = _heading(headings[found[0]])[1]
    if unit and (unit != axis.unit if axis.unit else unit.lower() in _DEGREES):
        expected = f"in {axis.unit}" if axis.unit else "in no unit, and angles in radians"
        raise _TableError(
            f"line {line}: the column {axis.name} is in {unit}, and the model has it {expected}. Convert "
            "the numbers, or remove the unit from the heading if they are right."
        )
    return found[0]


def _without_header(text: str, delimiters: Sequence[str], axes: Sequence[Axis]) -> _Table:
    names = ", ".join(axis.name for axis in axes)
    for delimiter in delimiters:
        rows = _preamble(text, delimiter)
        first = next((index for index, (_, cells) in enumerate(rows) if not _is_title(cells, axes)), None)
        if first is None:
            continue
        line, cells = rows[first]
        margin = next(index for index, cell in enumerate(cells) if cell)
        if len(cells) - margin == len(axes) and all(map(is_number, cells[margin:])):
            table = _data(text, delimiter, line, [])
            if len(axes) == 1 and len(delimiters) > 1 and any("," in row[-1] for _, row in table):
                raise _TableError(
                    f"its commas may be decimal marks or may separate columns. Add a header line: {names}"
                )
            if outside := next((line for line, row in table if any(row[:margin])), None):
                raise _TableError(
                    f"line {outside}: a cell lies left of the table. Add a header line: {names}"
                )
            return _Table(
                delimiter, {axis: margin + index for index, axis in enumerate(axes)}, len(cells), table
            )
    raise _TableError(_diagnose(text, delimiters, axes))


def _is_title(cells: list[str], axes: Sequence[Axis]) -> bool:
    """Words, in too few cells to head the columns. Columns under other names may be in another order."""
    filled = [cell for cell in cells if cell]
    if any(_matches(axis, filled, axes) for axis in axes):
        return False
    is_words = all(re.match(r"(?!pi\b|π|nan\b|inf\b)[^\W\d]{2}", cell, re.IGNORECASE) for cell in filled)
    return filled[0].startswith("# ") or (is_words and len(filled) < len(axes))


def _diagnose(text: str, delimiters: Sequence[str], axes: Sequence[Axis]) -> str:
    names = ", ".join(axis.name for axis in axes)
    delimiter = next((mark for mark in delimiters if mark in text[:10_000]), delimiters[0])
    rows = (row for row in islice(_rows(text, delimiter), _PREAMBLE_ROWS) if not _is_title(row[1], axes))
    line, cells = next(chain(rows, [(0, [])]))
    if not cells:
        return f"it holds no states. Give a header line with {names}, and then one state a line."
    if len(cells) == len(axes) and 0 < sum(map(is_number, cells)) < len(cells):
        wrong = next(cell for cell in cells if not is_number(cell))
        return f"line {line}: {wrong!r:.60} is not a finite number. Write one such as -0.5, 1e-3 or pi/2."
    if any(map(is_number, cells)):
        return (
            f"line {line}: expected {len(axes)} number{'s' * (len(axes) > 1)} ({names}), and found "
            f"{' | '.join(cells)!r:.80}. If it has further columns, name them all in a header line. With "
            "decimal commas, separate the cells with semicolons."
        )
    missing = ", ".join(axis.name for axis in axes if not _matches(axis, cells, axes))
    return (
        f"line {line}: the header {' | '.join(cells)!r:.80} has no column {missing or names}. Name the "
        f"columns after the states ({names}), and save the file as UTF-8."
    )


def _numbers(table: _Table) -> Array:
    if not table.rows:
        raise _TableError("it has a header, but no states below it.")
    for line, cells in table.rows:
        # Spaces cannot mark an empty cell, so there a short row is shifted.
        if len(cells) > table.width or (table.delimiter == " " and len(cells) < table.width):
            hint = " With decimal commas, separate the cells with semicolons." * (table.delimiter == ",")
            raise _TableError(
                f"line {line}: the row has {len(cells)} cells, and the table has {table.width} columns.{hint}"
            )
        if _SUMMARY.fullmatch(cells[0]):
            raise _TableError(
                f"line {line}: the row '{cells[0]}' seems not to be a state. Remove or rename it."
            )
        cells += [""] * (table.width - len(cells))
    used = (cells[column] for _, cells in table.rows for column in table.columns.values())
    notation, numbers = find_notation(used, table.delimiter), []
    columns = [(axis.name, column, (axis.lower, axis.upper)) for axis, column in table.columns.items()]
    for line, cells in table.rows:
        for name, column, bounds in columns:
            try:
                numbers.append(read_cell(cells[column], notation, bounds))
            except CellError as error:
                raise _TableError(f"line {line}, column {name}: {error}") from None
    return np.reshape(numbers, (len(table.rows), len(columns)))
