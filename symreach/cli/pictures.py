"""The picture that a command draws beside its main result."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from symreach.cli.output import remark
from symreach.cli.sources import output_path

Slice = Mapping[str, str] | None


def picture_path(
    given: str | None, no_picture: bool, default: str | Path | None, *others: str | Path | None
) -> Path | None:
    """Checked, and none of the command's `others`. None if no picture is wanted."""
    if given is not None and no_picture:
        raise click.UsageError("--no-picture contradicts the picture's path. Drop one of the two.")
    path = default if given is None else given
    if no_picture or path is None:
        return None
    from symreach.plotting import check_picture_path

    return check_picture_path(output_path(path, *others))


def try_drawing(draw: Callable[[], Any], path: Path | None) -> Path | None:
    """The result is safe by now, so a picture that fails costs only a warning."""
    if path is None:
        return None
    import matplotlib

    from symreach.plotting import save_figure

    matplotlib.use("agg")  # A configured back end may need a display.
    try:
        return save_figure(draw(), path)
    except Exception as error:
        remark(f"Warning: no picture was drawn. {error}")
        return None
