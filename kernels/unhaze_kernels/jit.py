"""How every kernel is compiled and cached."""

import hashlib
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from threading import Lock
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.codegen import get_host_cpu_features
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and pays for no reference counts on row slices.
_OPTIONS = {"fastmath": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_config_lock = Lock()


def kernel(function: Function) -> Function:
    """Compile on first call: serial, without the GIL, and cached on disk where that is possible.

    Call it with one set of types only, and use `specialised` for each other set: two processes that
    cache different ones at the same moment can give both the same file.
    """
    folder = cache_folder()
    with _config_lock:
        # numba reads this once, as it decorates. Other libraries keep their own setting.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
        try:
            compiled = numba.njit(nogil=True, cache=bool(folder), **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = theirs
    # Private to numba. Should it go, a start is only slower.
    if load := getattr(getattr(compiled, "_cache", None), "load_overload", None):
        compiled._cache.load_overload = lambda types, context: load(types, _ForLoading(context))
    return cast(Function, compiled)


class _ForLoading:
    """numba's target, less the third of a second in which it imports all that it can compile.

    Code from the cache needs at most the runtime's symbols, and the compiler asks again by itself.
    """

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def refresh(self) -> None:
        rtsys.initialize(self._context)


def inlined(function: Function) -> Function:
    """A helper that only kernels call."""
    return cast(
        Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    )


def bound_later(*_arguments: Any) -> Any:
    """Stands in a template's globals for what `specialised` will put there."""
    raise TypeError("a template runs only through `specialised`")


def specialised(template: Function, variant: str, **bindings: object) -> Function:
    """A kernel from `template`, with some of its global names bound to other things.

    `variant` must tell the bindings apart: it names the cache file. A closure would do the same
    job, but numba cannot cache one that holds compiled code.
    """
    copy = FunctionType(template.__code__, {**template.__globals__, **bindings})
    digest = hashlib.sha256(variant.encode()).hexdigest()[:12]
    copy.__name__ = copy.__qualname__ = f"{template.__name__}_{digest}"
    return kernel(cast(Function, copy))


def cpu_features() -> str:
    chosen = numba.config.CPU_FEATURES
    return str(get_host_cpu_features() if chosen is None else chosen)


@cache
def cache_folder() -> str | None:
    """A writable folder named after all of this package's source.

    numba checks only the file that holds a kernel, and would go on running stale code after a
    helper in another file has changed. Processors get a folder each too, since numba does not lock
    its index against the other machines of a cluster.
    """
    target = (numba.config.BOUNDSCHECK, numba.config.CPU_NAME, cpu_features())
    digest = hashlib.sha256(repr(target).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    for root in (numba.config.CACHE_DIR, platformdirs.user_cache_dir("unhaze", appauthor=False)):
        if root:
            folder = Path(root, f"kernels-{digest.hexdigest()[:16]}").absolute()
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    return None
