"""`python -m symreach` is the `symreach` command."""

from symreach.cli import main

if __name__ == "__main__":
    main(prog_name="symreach")
