"""Result files, exports and tables of states.

The names load on first use, so that `symreach.files.atomic` costs no HDF5, SymPy or numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symreach.files.exporting import export
    from symreach.files.loading import load
    from symreach.files.saving import save

__all__ = ["export", "load", "save"]

_HOMES = {"export": "exporting", "load": "loading", "save": "saving"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'symreach.files' has no attribute {name!r}")
    return getattr(import_module(f"symreach.files.{_HOMES[name]}"), name)
