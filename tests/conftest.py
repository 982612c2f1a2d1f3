import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

import benchtwin
from support.commands import BENCHTWIN
from support.served import wait_for

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


def _unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of measured recordings."""
    folder = os.environ.get("BENCHTWIN_DATA")
    if not folder or not Path(folder).is_dir():
        _unavailable("BENCHTWIN_DATA does not name the folder of measured recordings")
    return Path(folder).absolute()


@pytest.fixture(scope="session")
def installed():
    """Gives the path of a program, such as chromium, or skips the test."""

    def find(program):
        search_path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
        return shutil.which(program, path=search_path) or _unavailable(f"{program} is missing")

    return find


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def btex_run(tmp_path_factory):
    return benchtwin.run_experiment("btex", seed=1, out=tmp_path_factory.mktemp("btex"))


@pytest.fixture
def serve(tmp_path):
    """Starts `benchtwin serve` in another process, and gives the bench file that it writes."""
    servers = []

    def start(bench, *options):
        written = tmp_path / f"served-{len(servers)}.toml"
        command = [*BENCHTWIN, "serve", bench, "--write", written, *map(str, options)]
        servers.append(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        wait_for(lambda: written.exists() or servers[-1].poll() is not None)
        assert written.exists(), "the server stopped"
        return written

    yield start
    for server in servers:
        server.kill()
        server.wait()
