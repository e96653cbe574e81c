"""What the packaged program and the launcher rely on."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAUNCH = "from sojourn_gui.app import main; sys.exit(main([]))"


def imported_modules():
    for path in (*(ROOT / "engine").rglob("*.py"), *(ROOT / "gui").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_source_imports_no_part_of_scipy_or_qt_that_the_build_leaves_out():
    spec = (ROOT / "build_spec" / "sojourn.spec").read_text(encoding="utf-8")
    left_out = {
        prefix + name
        for prefix, names in re.findall(r'f"([\w.]+)\{name\}" for name in (\(.*?\))', spec)
        for name in ast.literal_eval(names)
    }

    assert {"scipy.stats", "PySide6.QtNetwork"} <= left_out
    assert not {".".join(module.split(".")[:2]) for module in imported_modules()} & left_out


def start_window(prelude="", **variables):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden} | variables
    program = f"import sys; sys.path = {sys.path!r}; {prelude}\n" + LAUNCH
    return subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True, timeout=60
    )


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_the_command_points_to_the_batch_command():
    ended = start_window()

    assert ended.returncode == 2 and "no display" in ended.stderr and "sojourn-run" in ended.stderr


def test_with_a_qt_library_missing_the_command_says_what_to_install():
    ended = start_window("sys.modules['PySide6.QtWidgets'] = None")

    assert ended.returncode == 2 and "apt install" in ended.stderr and "Traceback" not in ended.stderr
