import json
import re
import subprocess
from pathlib import Path

import pytest

from benchtwin import load_run, run_experiment
from benchtwin.reports.live.rehearsal import find_rehearsal, remaining_s
from support.browser import visit
from support.commands import BENCHTWIN
from support.served import events_of

SCRIPT = """
from pathlib import Path

def experiment(run):
    run.wait(until=Path("go").exists, timeout=36_000)
    run.result("chip", float(run.prompt("which chip? </script>", timeout=1e6, twin_answer="1")))
"""
POST = """([body, headers]) =>
    fetch("/steer", {method: "POST", body, headers}).then((response) => response.status)"""


def test_only_a_page_with_the_token_steers_the_run(browser):
    Path("mine.py").write_text(SCRIPT)
    Path("bench.toml").write_text("[connection]\nspeed = 20\n")
    run_experiment("mine.py", out="rehearsal")
    command = [*BENCHTWIN, "run", "mine.py", "--hardware", "--watch", "--out", "run"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            found = (re.search(r"(http://\S+)#\S+", line) for line in process.stderr)
            address = next(filter(None, found))
            with visit(browser, address[0]) as page:
                page.get_by_label("Note").fill("a bubble")
                page.get_by_role("button", name="Add note").click()
                page.get_by_role("cell", name="a bubble").wait_for()
                assert re.search(r"time left\s+about (9 h|10 h)", page.inner_text("#summary"))
                page.get_by_role("button", name="Pause", exact=True).click()
                page.get_by_text("Paused, and still sampling").wait_for()
                Path("go").touch()
                page.get_by_role("button", name="Continue").click()
                page.get_by_text("Waiting for you").wait_for()
                try_without_the_token(browser, address[1])
                page.reload()
                page.get_by_label("Answer").fill("7")
                page.get_by_role("button", name="Done").click()
                page.get_by_role("cell", name="finished").wait_for()
            assert process.wait() == 0
        finally:
            process.kill()
    assert load_run("run").results["chip"].value == 7
    assert [text for text in events_of("run", "note") if "clock" not in text] == ["a bubble"]
    assert len(events_of("run", "pause")) == 4


def try_without_the_token(browser, url):
    with browser.new_page() as page:
        page.goto(url)
        assert not page.get_by_role("button").count()
        for action in ("note", "pause", "resume", "answer", "stop"):
            for headers in ({}, {"X-Token": "guessed"}):
                body = json.dumps({"action": action, "text": "9"})
                assert page.evaluate(POST, [body, headers]) == 403


def test_the_time_left_is_that_of_the_rehearsals_later_steps():
    def experiment(run, first_s=100):
        run.wait(first_s)
        if run.folder.name == "run":
            run.bench.clock.sleep_until(run.time_s + 999)
        run.wait(200)
        if run.folder.name == "run":
            now = load_run(run.folder)
            run.result("left", remaining_s(now, find_rehearsal(now)))
        run.wait(50)

    Path("bench.toml").touch()
    run_experiment(experiment, bench="bench.toml", out="rehearsal")
    run_experiment(experiment, bench="bench.toml", out="other", settings={"first_s": 1})
    # With no readings, the last that is known of the run is that its second wait began.
    left = run_experiment(experiment, bench="bench.toml", out="run").results["left"]
    assert left.value == pytest.approx(250)
