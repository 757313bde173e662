"""What can be proved about a system before it is solved: λ, Λ, the horizon, finiteness and emptiness."""

from symreach.compiler.bounds.derive import Bound, Bounds, derive_bounds
from symreach.compiler.bounds.finite import check_finite
from symreach.compiler.bounds.horizon import choose_horizon
from symreach.compiler.bounds.refusals import BoundsError
from symreach.compiler.bounds.witness import find_state

__all__ = ["Bound", "Bounds", "BoundsError", "check_finite", "choose_horizon", "derive_bounds", "find_state"]
