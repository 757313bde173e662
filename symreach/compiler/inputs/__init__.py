"""Control and disturbance sets: their samples, and their limits that depend on the state."""

from symreach.compiler.inputs.sampler import build_sampler
from symreach.compiler.inputs.saturation import saturate

__all__ = ["build_sampler", "saturate"]
