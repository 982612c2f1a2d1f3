"""A page of paragraphs, tables and charts, written as HTML or as a figure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from benchtwin.errors import InputError, require_extra
from benchtwin.files.guard import require_replaceable
from benchtwin.files.text import replacing, write_text
from benchtwin.reports.chart import Chart, share_x
from benchtwin.reports.markup import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg", "tif", "tiff")
_NOT_WRITTEN = ("bmp", "csv", "doc", "docx", "emf", "eps", "gif", "mat", "pptx", "xls", "xlsx")


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Notice:
    """A paragraph that stands out, such as a warning."""

    text: str


@dataclass(frozen=True)
class TextTable:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    """The first cell of each is its heading."""


Part = str | Heading | Notice | TextTable | Chart


@dataclass(frozen=True)
class Document:
    """A report as a list of parts, in which a `str` is a paragraph. Its figure has only charts."""

    title: str
    parts: Sequence[Part]
    footnote: str = ""
    """What the figure must say too, such as that its data is simulated."""
    own_html: Callable[[], str] | None = None
    """Gives the page, if it has a template of its own."""
    source: Path | None = None
    """The recording that it shows, which must not be written over."""

    @property
    def charts(self) -> list[Chart]:
        return [part for part in self.parts if isinstance(part, Chart)]

    def html(self) -> str:
        if self.own_html:
            return self.own_html()
        kinds = groupby(self.parts, lambda part: type(part).__name__)
        groups = [(kind, list(parts)) for kind, parts in kinds]
        return render("document.html", self.title, self.charts, groups=groups, share_x=share_x)

    def figure(self, width_mm: float | None = None) -> "Figure":
        require_extra("figures", "matplotlib")
        from benchtwin.reports.printed import draw

        if not self.charts:
            raise InputError(f"{self.title} has nothing to draw.")
        return draw(self.charts, self.footnote, width_mm)

    def write(self, path: Path) -> Path:
        """Write the figure if the extension is that of a picture, and otherwise the page."""
        require_replaceable(path, [self.source] if self.source else [])
        if not _is_picture(path):
            return write_text(path, self.html())
        figure = self.figure()
        from benchtwin.reports.printed import picture

        data = picture(figure, path.suffix[1:].lower())
        with replacing(path) as partial:
            partial.write_bytes(data)
        return path


def require_drawable(path: Path) -> None:
    """Refuse a name that `write` would refuse, before the work that the report is to show."""
    if _is_picture(path):
        require_extra("figures", "matplotlib")


def _is_picture(path: Path) -> bool:
    """Whether `path` asks for a figure. One that asks for neither that nor a page is refused."""
    extension = path.suffix[1:].lower()
    if extension in _NOT_WRITTEN:
        raise InputError(f"cannot write {path}. End its name in .html, .png, .svg or .pdf.")
    return extension in _PICTURES
