"""Read a report without a browser."""

import base64
import json
import re
import warnings
import zlib
from html.parser import HTMLParser
from pathlib import Path

import numpy as np

MARKUP = "</script><img src=x><b>%{x} $a$ &amp; <!--"


def _unpack(value):
    if "packed" not in value:
        return value
    shuffled = np.frombuffer(zlib.decompress(base64.b64decode(value["packed"])), np.uint8)
    kind = np.dtype(value["type"])
    return shuffled.reshape(kind.itemsize, -1).T.copy().view(kind).reshape(value["shape"])


class Page(HTMLParser):
    """The tags of a report, the text under each id, and its figures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self._open = [], {}, []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.figures = json.loads(self.text["figures"], object_hook=_unpack)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if name := dict(attributes).get("id", tag == "h1" and "title"):
            self._open.append((tag, name))
            self.text[name] = ""

    def handle_endtag(self, tag):
        if self._open and self._open[-1][0] == tag:
            self._open.pop()

    def handle_data(self, data):
        for _, name in self._open:
            self.text[name] += data

    def says(self, name):
        return re.sub(r"\s+", " ", self.text[name]).strip()

    def repeat(self):
        """Run the page's Python, and return the estimator that it fits."""
        names = {}
        exec(self.text["python"], names)
        return names["estimator"]


def assert_repeats(page, fitted):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        again = page.repeat()
    first, second = (getattr(item, "model_", None) for item in (fitted, again))
    if first is None:
        first, second = fitted.regional_, again.regional_
    np.testing.assert_allclose(second, first, atol=1e-6 * float(abs(first).max()))
    assert first.attrs.get("crs") == second.attrs.get("crs")
