"""With no window manager, Qt fails to notice one new window in five, and leaves it black.

Hiding the window and showing it again cures that, and OpenCV has no call for it.
"""

import ctypes
from collections.abc import Callable
from ctypes import POINTER, byref, c_char_p, c_uint, c_ulong, c_void_p


def show_again(title: str, let_qt_work: Callable[[], object]) -> None:
    """Does nothing under a window manager, whose frame hides the window from this search."""
    try:
        x11 = ctypes.CDLL("libX11.so.6")
    except OSError:
        return
    x11.XOpenDisplay.restype, x11.XDefaultRootWindow.restype = c_void_p, c_ulong
    display = c_void_p(x11.XOpenDisplay(None))
    if not display:
        return
    # Another program's window may close during the search; by default that would end the process.
    ignore = ctypes.CFUNCTYPE(ctypes.c_int, c_void_p, c_void_p)(lambda display, error: 0)
    usual_handler = _set_error_handler(x11, ignore)
    for window in _top_windows(x11, display):
        if _title_of(x11, display, window) == title.encode():
            for step in (x11.XUnmapWindow, x11.XMapWindow):
                step(display, window)
                x11.XSync(display, False)
                let_qt_work()
    x11.XCloseDisplay(display)
    _set_error_handler(x11, usual_handler)


def _set_error_handler(x11: ctypes.CDLL, handler: object) -> c_void_p:
    x11.XSetErrorHandler.restype = c_void_p
    return c_void_p(x11.XSetErrorHandler(handler))


def _top_windows(x11: ctypes.CDLL, display: c_void_p) -> list[c_ulong]:
    root = c_ulong(x11.XDefaultRootWindow(display))
    children, count = POINTER(c_ulong)(), c_uint()
    x11.XQueryTree(display, root, byref(c_ulong()), byref(c_ulong()), byref(children), byref(count))
    return [c_ulong(children[index]) for index in range(count.value)]


def _title_of(x11: ctypes.CDLL, display: c_void_p, window: c_ulong) -> bytes | None:
    title = c_char_p()
    x11.XFetchName(display, window, byref(title))
    return title.value
