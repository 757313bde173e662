"""A model's equations for people to read: one outline, rendered four ways.

    formulas, bounds, HJB equation, optimal control ─> outline ─> LaTeX, Markdown, HTML, text

Each function takes a model or a compiled model. For a model that does not compile, the reason stands in
place of the bounds and the horizon.
"""

from symreach.documents.html import to_html
from symreach.documents.latex import to_latex
from symreach.documents.markdown import to_markdown
from symreach.documents.text import to_text

__all__ = ["to_html", "to_latex", "to_markdown", "to_text"]
