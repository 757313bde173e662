"""Redraw the tutorial's picture from the model on its page: `python -m tools.tutorial`."""

import symreach as sr
from tools.images import DOCS, shrink


def main() -> None:
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    solution = sr.solve(sr.loads(page.split('```toml title="cart.toml"')[1].split("```")[0]))
    picture = DOCS / "images" / "tutorial.png"
    axes = solution.plot(trajectories=solution.simulate([-2, 0]))
    axes.figure.savefig(picture, dpi=100)
    shrink(picture)


if __name__ == "__main__":
    main()
