import json
import re
import socket
import subprocess
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from benchtwin import InputError, load_run, watch_run
from support.browser import drawn, visit
from support.commands import BENCHTWIN
from support.served import wait_for

SCRIPT = """
from pathlib import Path
from benchtwin import DelayLinePair, MixtureEstimator

def experiment(run):
    shift = run.sample(DelayLinePair(run.bench), every=12)
    run.estimate(MixtureEstimator(run.calibration), on=shift)
    run.bench.pump.start(ml_per_min=0.4)
    run.wait(240)
    with run.exposure("sample"):
        run.wait(until=Path("seen").exists, timeout=12_000)
"""
TIME = "Bokeh.documents[0].get_model_by_name('range 0')"
LAYER = "window.Bokeh?.documents[0]?.get_model_by_name('layer 0.0')"
READINGS = f"{LAYER}?.data.y.length"


def fetch(url, **request):
    with build_opener(ProxyHandler({})).open(Request(url, **request)) as response:
        return response.read().decode()


def first_address(lines):
    return next(found[0] for line in lines if (found := re.search(r"http://\S+", line)))


def test_the_page_grows_during_a_run_and_shows_how_it_ended(browser):
    Path("mine.py").write_text(SCRIPT)
    command = [*BENCHTWIN, "run", "mine.py", "--bench", "btex", "--watch", "--speed", "150"]
    with subprocess.Popen([*command, "--out", "run"], stderr=subprocess.PIPE, text=True) as process:
        try:
            url = first_address(process.stderr)
            next(line for line in process.stderr if "exposing" in line)
            with visit(browser, url) as page:
                page.wait_for_function(f"{READINGS} > {len(drawn(page)) + 5}")
                assert page.evaluate(f"{TIME}.end >= {LAYER}.data.x.at(-1)"), "the axis keeps up"
                summary = page.inner_text("#summary")
                Path("seen").touch()
                page.get_by_role("columnheader", name="Result").wait_for()
                page.get_by_role("cell", name="finished").wait_for()
            assert process.wait() == 0
        finally:
            process.kill()
    for expected in ("Running: waiting until", "sample", "ml_per_min=0.4", "Benzene", "±"):
        assert expected in summary
    with pytest.raises(URLError):
        fetch(url)


def test_zooming_into_a_long_run_fetches_every_reading(browser, long_run):
    with watch_run(long_run) as live, visit(browser, live.url) as page:
        assert max(drawn(page)) == 40
        page.evaluate(TIME + ".setv({start: 1, end: 1.25})")
        page.wait_for_function(f"{READINGS} > 2500")
        seconds = {round(hours * 3600) for hours in drawn(page, column="x")}
    assert set(range(3600, 4500)) <= seconds


def test_the_server_only_reads_and_only_for_this_computer(writer):
    for name in ("a", "b & c"):
        writer.append(writer.add_series("readings", name, {"v": "V"}, signals=["v"]), 0, [1])
    writer.add_event(0, "fault", "the pump stalled", {})
    with watch_run(writer.folder) as live:
        assert urlsplit(live.url).hostname == "127.0.0.1"
        assert "/?stream=b+%26+c" in fetch(live.url)
        state = json.loads(fetch(f"{live.url}state?stream=b+%26+c"))
        assert "B &amp; c" in state["captions"][0]
        assert "the pump stalled" in state["parts"]["summary"]
        for path, request, status in [
            ("", {"method": "POST"}, 403),
            ("", {"headers": {"Host": "elsewhere.invalid"}}, 403),
            ("run.sqlite", {}, 404),
            ("state?from=soon", {}, 400),
            ("?stream=z", {}, 400),
        ]:
            with pytest.raises(HTTPError, match=str(status)):
                fetch(live.url + path, **request)
    assert load_run(writer.folder).info["status"] == "running"


def test_the_server_ends_with_a_killed_watch_command(writer):
    with subprocess.Popen([*BENCHTWIN, "watch", "run"], stdout=subprocess.PIPE, text=True) as watch:
        port = urlsplit(first_address(watch.stdout)).port
        watch.kill()
        assert watch.stdout.read() == ""

    def is_closed():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port))

    wait_for(is_closed)


def test_a_wrong_folder_or_port_is_named(writer):
    with pytest.raises(InputError, match="is not a run"):
        watch_run(".")
    with pytest.raises(InputError, match="from 0 to 65535"):
        watch_run(writer.folder, port=70_000)
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="port"):
        watch_run(writer.folder, port=taken.getsockname()[1])
