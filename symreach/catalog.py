"""The bundled model files. Listing them needs no SymPy, so it is quick."""

from pathlib import Path


def bundled_models() -> dict[str, Path]:
    """The file of each bundled model, by name, in alphabetical order."""
    package = Path(__file__).resolve().parent
    # An installed package may have some other project's models/ beside it, but never our project file.
    checkout = (package.parent / "pyproject.toml").is_file() and (package.parent / "models").is_dir()
    folder = package.parent / "models" if checkout else package / "bundled"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
