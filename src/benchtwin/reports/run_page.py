"""The page of a run or of a recording, which the live page renews."""

from benchtwin.reports.account import Account
from benchtwin.reports.composition import Sections, every_chart
from benchtwin.reports.markup import macros, render


def render_page(account: Account, sections: Sections, live_script: str = "") -> str:
    parts = render_parts(account, is_live=bool(live_script))
    context = {"parts": parts, "sections": sections, "live_script": live_script}
    return render("page.html", account.title, every_chart(sections), **context)


def render_parts(account: Account, *, is_live: bool) -> dict[str, str]:
    """The text that changes as a run goes on, by the id of its element."""
    parts = macros("parts.html", account=account, is_live=is_live)
    return {name: parts[name]() for name in ("summary", "record")}
