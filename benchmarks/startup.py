"""Whole-process times of the command line."""

import os
import tempfile

from benchmarks.measuring import print_table, process_seconds


def rows(folder):
    settings = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": folder}}
    solve = ("solve", "polynomial_2d")
    for label, arguments, repeats in (
        ("`--help`", ["--help"], 5),
        ("First `solve polynomial_2d`", solve, 1),
        ("Second `solve polynomial_2d`", solve, 1),
    ):
        yield (
            label,
            f"{min(process_seconds('symreach', *arguments, **settings) for _ in range(repeats)):.2f} s",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["Command", "Time"], rows(scratch))
