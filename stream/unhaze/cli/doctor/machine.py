"""What the machine offers."""

import os
import platform
import socket
import subprocess
import sys
import webbrowser
from collections.abc import Iterator
from pathlib import Path

from unhaze.cli.doctor.finding import Finding

# Feature, name and bits, best first.
_VECTORS = [
    ("+avx512bw", "AVX-512", 512),
    ("+avx2", "AVX2", 256),
    ("+avx", "AVX", 256),
    ("+sse2", "SSE2", 128),
]
_MEGABYTE = 2**20


def processor() -> Iterator[Finding]:
    from llvmlite import binding

    from unhaze.engine.workers import default_threads
    from unhaze_kernels.jit import cpu_features
    from unhaze_kernels.simd.lanes import LANES

    features, machine = cpu_features().split(","), platform.machine()
    is_arm = machine.lower() in ("aarch64", "arm64")
    found = [f"{name}, {bits} bits" for feature, name, bits in _VECTORS if feature in features]
    vectors = "NEON, 128 bits" if is_arm else next(iter(found), "none chosen")
    yield Finding(
        f"{machine} ({binding.get_host_cpu_name()}), {os.cpu_count()} cores, "
        f"{default_threads()} used"
    )
    yield Finding(f"vectors: {vectors}, {LANES} pixels a step")
    if _is_under_rosetta():
        yield Finding(
            "this is an Intel program on Apple silicon, where it is slow",
            "install unhaze with a Python for arm64",
        )
    elif not is_arm and "+avx2" not in features:
        yield Finding(
            "without AVX2, restoring is slower",
            "in a virtual machine, pass the host's processor through; unset NUMBA_CPU_NAME",
        )


def _is_under_rosetta() -> bool:
    command = ["/usr/sbin/sysctl", "-in", "sysctl.proc_translated"]
    return sys.platform == "darwin" and subprocess.check_output(command).strip() == b"1"


def cache() -> Iterator[Finding]:
    from unhaze_kernels.jit import cache_folder

    if folder := cache_folder():
        kernels = len(list(Path(folder).rglob("*.nbc")))
        state = f"{kernels} kernels" if kernels else "empty, so the first run will compile"
        yield Finding(f"{folder}: {state}")
    else:
        yield Finding(
            "no folder is writable, so every run compiles afresh",
            "set the environment variable NUMBA_CACHE_DIR to a folder that you can write to",
        )


def cameras() -> Iterator[Finding]:
    from unhaze.live.sources.camera import permission_cure
    from unhaze.live.sources.camera_list import list_cameras, native_driver

    found = list_cameras()
    yield from (Finding(f"{camera.index}  {camera.description}") for camera in found)
    nodes = sorted(Path("/dev").glob("video*")) if sys.platform == "linux" else []
    if forbidden := [str(node) for node in nodes if not os.access(node, os.R_OK | os.W_OK)]:
        yield Finding(f"no permission to use {', '.join(forbidden)}", permission_cure("v4l2"))
    elif not found:
        doubt = f"; if one is connected, {permission_cure(native_driver())}"
        yield Finding("none found" if sys.platform == "linux" else f"none found{doubt}")


def display() -> Iterator[Finding]:
    from unhaze.live.sinks.window import has_display

    if has_display():
        yield Finding(os.getenv("WAYLAND_DISPLAY") or os.getenv("DISPLAY") or "the desktop")
    else:
        yield Finding("none, so there can be no window", "watch in a browser, with --web")
    try:
        webbrowser.get()
    except webbrowser.Error:
        yield Finding("no browser is known", "open the link that unhaze prints in one")


def udp_buffer() -> Iterator[Finding]:
    from unhaze.live.sources.datagrams import RECEIVE_BUFFER_BYTES, enlarge_buffer

    with socket.socket(type=socket.SOCK_DGRAM) as unbound:
        enlarge_buffer(unbound)
        size = unbound.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    if sys.platform == "linux":
        size //= 2  # It reports its own bookkeeping too.
    words = f"{size / _MEGABYTE:.2g} MB"
    if size >= RECEIVE_BUFFER_BYTES:
        yield Finding(words)
    else:
        setting = f"net.core.rmem_max={RECEIVE_BUFFER_BYTES}"
        if sys.platform == "darwin":
            setting = f"kern.ipc.maxsockbuf={2 * RECEIVE_BUFFER_BYTES}"
        yield Finding(f"{words}, which can lose a feed's large keyframes", f"sudo sysctl {setting}")
