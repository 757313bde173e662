"""The manual's pages, parsed as GitHub reads them."""

import re
from functools import cache
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]


def each_page(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page, *languages):
    """The fenced blocks in these languages, in order, each with its language."""
    fences = [(token.info.partition(" ")[0], token) for token in tokens(page) if token.type == "fence"]
    return [(language, token) for language, token in fences if language in languages]


def links(page):
    """The addresses of links and pictures, in Markdown and in HTML."""
    for token in tokens(page):
        for part in token.children or [token]:
            if part.type.startswith("html"):
                yield from re.findall(r'(?:src|href)="([^"]*)"', part.content)
            yield from (part.attrs[key] for key in ("src", "href") if key in part.attrs)


def anchors(page):
    parsed = tokens(page)
    titles = [parsed[at + 1].content for at, token in enumerate(parsed) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}
