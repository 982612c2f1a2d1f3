from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@contextmanager
def chromium(program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@contextmanager
def visit(browser, target):
    """Open a file or a loopback address, and fail on any error or any request to elsewhere."""
    address = target.absolute().as_uri() if isinstance(target, Path) else target
    complaints = []

    def screen(route):
        if route.request.url.startswith(address.partition("#")[0]):
            route.continue_()
        else:
            complaints.append(route.request.url)
            route.abort()

    with browser.new_page() as page:
        page.set_default_timeout(120_000)
        page.route("**", screen)
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.goto(address)
        page.wait_for_function("!document.querySelector('figure') || Bokeh.documents[0]?.is_idle")
        yield page
    assert not complaints


def drawn(page, layer="0.0", column="y"):
    """The numbers that a layer holds in the browser. The first is the first signal's readings."""
    source = f"Bokeh.documents[0].get_model_by_name('layer {layer}')"
    return page.evaluate(f"Array.from({source}.data.{column})")
