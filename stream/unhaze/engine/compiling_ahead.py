"""Shortens the first start: a helper process fills the cache with what later frames need."""

import hashlib
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from threading import Thread

is_allowed = False
"""Only our own command sets it. In another program, `sys.executable` may not be Python."""

_BLAS = "scipy.linalg.cython_blas"
_HELPER = "unhaze.engine.later_kernels"


def compile_ahead() -> None:
    """Does nothing if it has been done for this cache, or there is no cache or second core."""
    from unhaze.engine.workers import default_threads
    from unhaze_kernels.jit import cache_folder

    if not (is_allowed and default_threads() > 1 and (folder := cache_folder())):
        return
    try:
        Path(folder, f"helper-started-{_installation()}").touch(exist_ok=False)
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", _HELPER],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return
    Thread(target=helper.wait, name="unhaze-compiler", daemon=True).start()
    import_compiler()


def _installation() -> str:
    """numba compiles afresh when any of this changes, though the cache's folder stays the same."""
    import numba

    from unhaze_kernels import jit

    traits = (
        sys.version_info[:2],
        numba.__version__,
        jit.__file__,
        Path(jit.__file__).stat().st_mtime,
    )
    return hashlib.sha256(repr(traits).encode()).hexdigest()[:12]


def import_compiler() -> None:
    # numba imports all of scipy.linalg, for a quarter of a second, only to learn whether its
    # np.correlate could use BLAS. No kernel calls that, so let it find none.
    hidden = sys.modules.setdefault(_BLAS, None) is None  # type: ignore[arg-type]
    try:
        import_module("numba.np.arraymath")
    finally:
        if hidden:
            del sys.modules[_BLAS]
