import subprocess
import sys

BENCHTWIN = [sys.executable, "-m", "benchtwin"]


def benchtwin_command(*arguments, status=0):
    """Run the command line as a user would, and check its exit status."""
    done = subprocess.run([*BENCHTWIN, *map(str, arguments)], capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done
