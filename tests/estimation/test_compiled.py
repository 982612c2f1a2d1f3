import importlib
import subprocess
import sys

from numba.core.registry import cpu_target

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


LOADING = """
import sys
import numpy as np
from benchtwin.estimation.compiled import kernel

@kernel
def factor(matrix):
    return np.linalg.cholesky(matrix)

print(factor(np.array([[4.0, 2], [2, 10]])).tolist(), end=" ")
print("loaded" if factor.stats.cache_hits else "compiled", end=" ")
print("with" if "numba.np.polynomial.polynomial_core" in sys.modules else "without", "set-up")
"""


def test_a_new_process_loads_a_kernel_without_setting_up_the_compiler(tmp_path):
    """This rests on private parts of Numba too. LAPACK must be found all the same."""
    (script := tmp_path / "loading.py").write_text(LOADING)

    first, second = (subprocess.check_output([sys.executable, script], text=True) for _ in "12")

    assert first.strip() == "[[2.0, 0.0], [1.0, 3.0]] compiled with set-up"
    assert second.strip() == "[[2.0, 0.0], [1.0, 3.0]] loaded without set-up"


def test_numba_loads_the_kernel_itself_if_its_private_method_is_gone():
    context = cpu_target.target_context

    loaded = compiled._load_quickly(object(), lambda *given: given, "signature", context)

    assert loaded == ("signature", context)
