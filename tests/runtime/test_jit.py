"""The cache of compiled code follows the files that a loop imports, and no others."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gravkern

SOURCES = {
    "__init__.py": "",
    "runtime/__init__.py": "",
    "constants.py": "FACTOR = 2.0\n",
    "unrelated.py": "OTHER = 1.0\n",
    "helper.py": (
        "try:\n    from . import constants\nexcept ImportError:\n    pass\nfrom gravkern.runtime.jit import helper\n"
        "@helper\ndef scaled(x):\n    return constants.FACTOR * x\n"
    ),
    "loop.py": (
        "from gravkern.helper import scaled\nfrom gravkern.runtime.jit import compiled\n"
        "@compiled\ndef loop(x):\n    return scaled(x)\n"
    ),
}
CALL = "import gravkern.unrelated; from gravkern.loop import loop; print(loop(10.0), len(loop.stats.cache_hits))"


def test_a_change_two_imports_away_is_recompiled_and_an_unrelated_one_is_not(tmp_path):
    package = tmp_path / "gravkern"
    (package / "runtime").mkdir(parents=True)
    shutil.copy(Path(gravkern.__file__).parent / "runtime" / "jit.py", package / "runtime")
    for name, text in SOURCES.items():
        (package / name).write_text(text)

    def result_and_cache_hits():
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        output = subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=tmp_path, env=environment, text=True)
        return output.split()

    assert result_and_cache_hits() == ["20.0", "0"]
    (package / "unrelated.py").write_text("OTHER = 5.0\n")
    assert result_and_cache_hits() == ["20.0", "1"]
    (package / "constants.py").write_text("FACTOR = 3.0\n")
    assert result_and_cache_hits() == ["30.0", "0"]
