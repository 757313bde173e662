"""Errors that know which key of the model they are about."""

from symreach.compiler.bounds.region import Point, admissible, region_of
from symreach.compiler.bounds.witness import complete
from symreach.errors import CompileError
from symreach.model.system import System


class BoundsError(CompileError):
    """`key` names the part of the model at fault, such as "cost.running" or "dynamics.x"."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


def describe(system: System, point: Point, *, inputs: bool) -> str:
    """The whole state and, if asked, admissible inputs, with any value where the point leaves one open."""
    point = complete(point, admissible(system) if inputs else (), region_of(system))
    groups = {"state": system.symbols, "time": () if system.time is None else (system.time,)}
    if inputs:
        groups |= {"control": system.controls.symbols, "disturbance": system.disturbances.symbols}
    return "; ".join(
        f"{label} {', '.join(f'{symbol.name} = {point[symbol] + 0.0:.7g}' for symbol in symbols)}"
        for label, symbols in groups.items()
        if symbols
    )
