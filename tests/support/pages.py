"""Reads a report without a browser, for tests of what it says and not of how it is drawn."""

import base64
import html
import json
import re

import numpy as np


class Page:
    def __init__(self, path):
        body = path.read_text(encoding="utf-8").partition("<body>")[2]
        self._markup, _, self._scripts = body.partition("<script")
        self.text = _text(self._markup)
        self.summary = _text(self._markup.partition("<h2")[0])

    def texts(self, tag):
        """The text in each element of one kind, such as `h2`."""
        return list(map(_text, re.findall(rf"(?s)<{tag}\b.*?</{tag}>", self._markup)))

    def drawn(self, layer="0.0", column="y"):
        """The numbers that a layer is given. The first is the first signal's readings."""
        _, data = json.loads(f"[{re.search(r'(?m)^drawCharts[(](.*)[)];', self._scripts)[1]}]")
        return np.frombuffer(base64.b64decode(data["sources"][f"layer {layer}"][column]), "<f8")


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())
