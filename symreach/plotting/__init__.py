"""Pictures of a solution, drawn with matplotlib."""

from symreach.plotting.animation import animate
from symreach.plotting.pictures import plot, plot_family
from symreach.plotting.saving import check_picture_path, save_figure
from symreach.plotting.verification import plot_verification

__all__ = ["animate", "check_picture_path", "plot", "plot_family", "plot_verification", "save_figure"]
