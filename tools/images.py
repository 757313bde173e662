"""Keep the manual's pictures small enough to commit."""

from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"


def shrink(path: Path) -> None:
    """Rewrite a PNG with a palette, which suits plots and takes about a third of the bytes."""
    with Image.open(path) as image:
        colours = image.convert("RGB")
    colours.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
