"""The loops that numba compiles. They depend on the dimension alone, never on a model."""
