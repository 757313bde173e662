"""`python -m tools.figures`."""

import re
from collections.abc import Iterable, Mapping, Sequence

import click
from matplotlib.figure import Figure

import symreach as sr
from benchmarks.references import load_reference, set_error
from symreach.plotting import save_figure
from symreach.results.solved import Solved
from tools.figures import drawing
from tools.figures.solves import Baseline, by_level_sets, by_recursion
from tools.images import DOCS, shrink

_HORIZONS = (4, 100)
_STORAGE_POINTS = (65, 65, 64)  # Of the flight example. V for 100 horizons takes 6.8 GB on the paper's grid.


@click.command()
@click.option("--full", is_flag=True, help="Solve the flight examples on the paper's 257 x 257 x 256 points.")
def main(full: bool) -> None:
    """Redraw the paper's Figures 5 to 10, and update the tables of docs/paper.md."""
    points = (257, 257, 256) if full else (129, 129, 128)
    models = {"polynomial_2d": sr.load("polynomial_2d")}
    models |= {name: sr.load(name).replace(points=points) for name in ("flight_time", "flight_cost")}
    recursions = {name: by_recursion(model, name) for name, model in models.items()}
    baselines = {name: by_level_sets(models[name]) for name in ("polynomial_2d", "flight_time")}
    small = {
        "polynomial_2d": models["polynomial_2d"],
        "flight_time": models["flight_time"].replace(points=_STORAGE_POINTS),
    }
    storage = {
        name: {count: by_level_sets(model, count).stored_bytes() for count in _HORIZONS}
        for name, model in small.items()
    }
    planar = recursions["polynomial_2d"], baselines["polynomial_2d"]
    verified, counts = drawing.flights(recursions["flight_cost"])
    _save(5, drawing.planar_sets(*planar))
    _save(6, drawing.storage_forms(*planar, storage["polynomial_2d"]))
    _save(7, drawing.wind(recursions["flight_time"]))
    _save(8, drawing.flight_sets(recursions["flight_time"], baselines["flight_time"]))
    _save(9, drawing.flight_sets(recursions["flight_cost"]))
    _save(10, verified)
    errors = [_error_row(name, models[name], recursions[name], baselines.get(name)) for name in models]
    sizes = [
        [f"`{name}`", _grid(small[name]), str(count), *(f"{size:,}" for size in sizes.values())]
        for name in small
        for count, sizes in storage[name].items()
    ]
    _fill_page(
        {
            "errors": _table(
                ["Model", "Grid", "The paper's method", "Level set method", "Default method"], errors
            ),
            "storage": _table(["Model", "Grid", "Horizons", *storage["polynomial_2d"][_HORIZONS[0]]], sizes),
            "flights": f"```text\n{counts}\n```",
        }
    )


def _save(number: int, figure: Figure) -> None:
    (DOCS / "images").mkdir(exist_ok=True)
    path = save_figure(figure, DOCS / "images" / f"paper-figure-{number}.png")
    shrink(path)
    click.echo(path)


def _error_row(name: str, model: sr.Model, recursion: Solved, baseline: Baseline | None) -> list[str]:
    def error(contains) -> str:
        return f"{set_error(contains, *load_reference(name), model.budgets):.1f}%"

    level_sets = (
        error(lambda states, budget: baseline.margins(states, budget) <= 0) if baseline else "not offered"
    )
    return [
        f"`{name}`",
        _grid(model),
        error(sr.Solution(recursion).contains),
        level_sets,
        error(sr.solve(model).contains),
    ]


def _grid(model: sr.Model) -> str:
    return " × ".join(str(state.points) for state in model.states)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _fill_page(blocks: Mapping[str, str]) -> None:
    """Replace what stands between each `<!-- measured: NAME -->` and the next `<!-- end -->`."""
    page = DOCS / "paper.md"
    text = re.sub(
        r"(<!-- measured: (\w+) -->).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n\n{blocks[found[2]]}\n\n{found[3]}",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    page.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
