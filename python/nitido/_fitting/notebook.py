"""How a fitted estimator looks in a notebook."""

from html import escape
from typing import Any

from .._recording import warnings_of

_CELL = '<td style="text-align: left; vertical-align: top">{}</td>'


class NotebookSummary:
    """Shows what ``print`` does and any warnings, above scikit-learn's diagram of parameters."""

    def _repr_html_inner(self) -> str:
        diagram: str = super()._repr_html_inner()  # type: ignore[misc]
        if not hasattr(self, "region_"):
            return diagram
        heading, *lines = str(self).splitlines()
        facts = [line.split(":", 1) if line.startswith(" ") else ["", line] for line in lines]
        facts += [["warning", text] for text in warnings_of(self) or ()]
        rows = "".join(
            f"<tr>{''.join(_CELL.format(escape(part.strip())) for part in fact)}</tr>"
            for fact in facts
        )
        # The classes keep MathJax from reading dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(heading)}</strong>'
            f"<table>{rows}</table></div>{diagram}"
        )

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        # scikit-learn withholds this attribute if its display is set to text.
        html = getattr(self, "_repr_html_", None)
        return {"text/plain": repr(self)} | ({"text/html": html()} if html else {})
