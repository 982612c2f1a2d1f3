"""The page of a run or of a recording, which the live page renews."""

from benchtwin.reports.content import Content
from benchtwin.reports.markup import macros, render
from benchtwin.reports.run_charts import Sections, every_chart


def render_page(content: Content, sections: Sections, live_script: str = "") -> str:
    parts = render_parts(content, is_live=bool(live_script))
    context = {"parts": parts, "sections": sections, "live_script": live_script}
    return render("page.html", content.title, every_chart(sections), **context)


def render_parts(content: Content, *, is_live: bool) -> dict[str, str]:
    """The text that changes as a run goes on, by the id of its element."""
    parts = macros("parts.html", content=content, is_live=is_live)
    return {name: parts[name]() for name in ("summary", "record")}
