"""A solved model, and all that can be asked of it."""

from symreach.results.solution import Solution

__all__ = ["Solution"]
