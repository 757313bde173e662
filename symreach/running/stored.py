"""A solution that was written to a file slab by slab, and is read only when it is asked something."""

from functools import cached_property
from pathlib import Path

from symreach import files
from symreach.errors import FileError
from symreach.model import Model
from symreach.results import Solution
from symreach.results.solved import Solved


class StoredSolution(Solution):
    def __init__(self, outline: Solved, path: Path) -> None:
        """The `outline` is the result without its arrays."""
        self._outline, self._path = outline, path.absolute()
        self._written = self._stamp()

    def __repr__(self) -> str:
        return f"<Solution in {self._path}, read on first use>"

    @property
    def model(self) -> Model:
        return self._outline.model

    @property
    def settings(self) -> dict[str, object]:
        return Solution(self._outline).settings

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._outline.field.notes

    @cached_property
    def _solved(self) -> Solved:  # type: ignore[override]
        if self._stamp() != self._written:
            raise FileError(
                f"{self._path} was moved or replaced after this solution was written to it. "
                "Read the file that you want with symreach.load_solution."
            )
        return files.load(self._path)

    def _stamp(self) -> tuple[int, ...] | None:
        status = self._path.stat() if self._path.exists() else None
        return status and (status.st_ino, status.st_size, status.st_mtime_ns)
