"""What can be proved about a system before it is solved: λ, Λ, the horizon, finiteness and emptiness."""

from .derive import Bound, Bounds, derive_bounds
from .finite import check_finite
from .horizon import choose_horizon
from .refusals import BoundsError
from .witness import find_state

__all__ = ["Bound", "Bounds", "BoundsError", "check_finite", "choose_horizon", "derive_bounds", "find_state"]
