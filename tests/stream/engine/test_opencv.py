"""macOS warns when OpenCV and PyAV meet in one process. Its words are played back."""

import subprocess
import sys

WARNS_ON_IMPORT = """
import os
os.write(2, b"objc[7]: Class AVFFrameReceiver is implemented in both /a and /b. Which?\\n")
os.write(2, b"another message\\n")
"""


def run(program, **options):
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, **options
    )


def test_the_warning_is_dropped_and_nothing_else(tmp_path):
    for name in ("cv2", "av"):
        (tmp_path / f"{name}.py").write_text(WARNS_ON_IMPORT)
    program = """
import sys
from unhaze.engine.opencv import require_opencv
sys.platform = "darwin"
require_opencv("this")
import av
sys.exit("later")
"""
    assert run(program, cwd=tmp_path).stderr.splitlines() == ["another message"] * 2 + ["later"]


def test_a_camera_and_its_window_keep_the_two_apart():
    program = "import sys, unhaze.{}; print(*sorted({{'av', 'cv2'}} & set(sys.modules)))"
    assert run(program.format("cli.live.run")).stdout.split() == ["av"]
    assert run(program.format("live.sinks.window_process, cv2")).stdout.split() == ["cv2"]
