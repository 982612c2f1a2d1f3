"""The command line, in another process or in this one."""

import gc
import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest

from benchtwin.cli.main import main

BENCHTWIN = [sys.executable, "-m", "benchtwin"]


def benchtwin_command(*arguments, status=0):
    """Run the command line as a user would, and check its exit status."""
    done = subprocess.run([*BENCHTWIN, *map(str, arguments)], capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def benchtwin_in_process(*arguments, status=0):
    """The same without starting Python, for tests that need no signals, terminal or fresh start."""
    command, stdout, stderr = ["benchtwin", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", command),
        patch.object(gc, "set_threshold"),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        pytest.raises(SystemExit) as stop,
    ):
        main()
    assert stop.value.code == status, stderr.getvalue()
    return subprocess.CompletedProcess(command, status, stdout.getvalue(), stderr.getvalue())
