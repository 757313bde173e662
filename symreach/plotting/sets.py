"""The nested sets of several budgets."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.patches import Patch

from symreach.contract import Array
from symreach.model import Model
from symreach.plotting import words
from symreach.plotting.scene import Scene
from symreach.plotting.shapes import draw_bars, draw_patch, draw_regions, draw_surface

MOST_IN_LEGEND = 10  # More budgets than this get a colour bar.
MOST_IN_SPACE = 5  # More translucent surfaces than this cannot be told apart.


def palette(model: Model) -> Colormap:
    """Dark to light as the cost grows, an order that survives colour blindness. Unsafe sets are warm."""
    name, low, high = ("magma", 0.38, 0.93) if model.kind == "avoid" else ("viridis", 0.22, 0.97)
    return ListedColormap(colormaps[name](np.linspace(low, high, 256)))


def set_colours(model: Model, count: int) -> Array:
    return palette(model)(np.linspace(0, 1, count) if count > 1 else [0.5])


def spread(budgets: Sequence[float], most: int) -> list[int]:
    """Evenly spaced positions in a list of budgets, with the last among them."""
    return list(range(len(budgets) - 1, -1, -math.ceil(len(budgets) / most)))[::-1]


def draw_set(ax: Any, scene: Scene, budget: float, colour: Array, rank: int, count: int) -> Artist | None:
    """One of `count` nested sets, from the smallest at rank 0. Nothing is drawn for an empty one."""
    boundary, depth = scene.samples.boundary(budget), rank / count
    if not len(boundary.vertices):
        return None
    if len(scene.axes) == 3:
        return draw_surface(ax, boundary, tuple(colour), 0.45 if rank else 1.0, zorder=3 - depth)
    few = count <= MOST_IN_LEGEND
    style = {"facecolor": colour, "edgecolor": 0.6 * colour[:3], "linewidth": 0.6 * few, "zorder": 3 - depth}
    if len(scene.axes) == 2:
        return draw_patch(ax, boundary, **style)
    half = 0.3 if few else 0.5
    return draw_bars(ax, boundary, rank - half, rank + half, **style)


def draw_sets(ax: Any, scene: Scene, budgets: Sequence[float]) -> list[Artist]:
    """Returns the legend's entries, which leave the budgets to `add_budget_bar` if they are many."""
    model, count, handles = scene.model, len(budgets), list[Artist]()
    for rank, (budget, colour) in enumerate(zip(budgets, set_colours(model, count), strict=True)):
        empty = draw_set(ax, scene, budget, colour, rank, count) is None
        label = words.budget_label(model, budget) + words.EMPTY * empty
        handles.append(Patch(facecolor=colour, edgecolor=0.6 * colour[:3], linewidth=0.6, label=label))
    if len(scene.axes) == 1:
        ax.set(ylim=(-0.7, count - 0.3), ylabel=f"budget of {words.quantity(model)}")
        ax.set_yticks(*_ticks(budgets))
    regions = draw_regions(ax, scene, filled=scene.view.solved.problem.constant_endpoint)
    return [*handles, *regions] if count <= MOST_IN_LEGEND else regions


def add_budget_bar(panels: Sequence[Any], model: Model, budgets: Sequence[float]) -> None:
    count = len(budgets)
    scale = ScalarMappable(Normalize(-0.5, count - 0.5), ListedColormap(set_colours(model, count)))
    label = f"{words.membership(model)} within this {words.quantity(model)}"
    bar = panels[0].figure.colorbar(scale, ax=panels, label=label)
    positions, labels = _ticks(budgets)
    bar.set_ticks(positions, labels=labels)


def _ticks(budgets: Sequence[float]) -> tuple[list[int], list[str]]:
    ranks = spread(budgets, MOST_IN_LEGEND)
    return ranks, [words.number(budgets[rank]).replace("inf", "∞") for rank in ranks]
