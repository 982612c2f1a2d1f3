import importlib
import sys

from benchtwin.estimation import compiled

KERNEL = """
from benchtwin.estimation.compiled import kernel
from benchtwin.estimation.made_up import GAIN

@kernel
def amplify(x):
    return GAIN * x
"""


def test_a_cached_kernel_follows_a_constant_in_another_file(tmp_path, monkeypatch):
    """This rests on a private attribute of Numba, and fails if that stops working."""
    package = sys.modules["benchtwin.estimation"]
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "amplifier.py").write_text(KERNEL)

    def amplify_with(gain):
        (tmp_path / "made_up.py").write_text(f"GAIN = {gain}")
        compiled._digest.cache_clear()
        importlib.invalidate_caches()
        amplify = importlib.import_module("benchtwin.estimation.amplifier").amplify
        answer = amplify(1)
        for name in ("amplifier", "made_up"):
            del sys.modules[f"benchtwin.estimation.{name}"]
        return answer, bool(amplify.stats.cache_hits)

    assert [amplify_with(gain) for gain in (2, 2, 3)] == [(2, False), (2, True), (3, False)]
