"""Write rows as a CSV file."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import BinaryIO


def write_table(file: BinaryIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers keep all their digits, and nan leaves a cell empty."""
    # Excel needs the mark to read θ, but some other readers do not skip it.
    text = io.TextIOWrapper(file, "utf-8" if "".join(header).isascii() else "utf-8-sig", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([None if _is_nan(value) else value for value in row] for row in rows)
    text.detach()


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)
