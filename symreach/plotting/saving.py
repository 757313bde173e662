"""Write a figure to a file."""

import sys
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symreach.errors import FileError
from symreach.files.atomic import FilePath, atomic_path, check_writable

_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
SAVING: dict[str, Any] = {"dpi": 150, "bbox_inches": "tight"}


def check_picture_path(path: FilePath) -> Path:
    """Refuse a path that cannot be written, or whose suffix names no format."""
    target = check_writable(path)
    if target.suffix.lower() not in _SUFFIXES:
        raise FileError(f"Cannot write a picture to {target}. End its name in one of {', '.join(_SUFFIXES)}.")
    return target


def save_figure(picture: Axes | Figure, path: FilePath) -> Path:
    """Write the figure in the format that the suffix names, and close it."""
    figure: Any = picture.figure
    try:
        target = check_picture_path(path)
        with atomic_path(target) as scratch:
            figure.savefig(scratch, **SAVING)
    finally:
        if figure.canvas.manager is not None:
            sys.modules["matplotlib.pyplot"].close(figure)
    return target
