"""GStreamer as the other side: what BlueOS sends with and QGroundControl plays with.

Run as a program, by the system's Python, this file is an RTSP server.
"""

import contextlib
import functools
import shutil
import subprocess
import sys

SYSTEM_PYTHON = "/usr/bin/python3"


@functools.cache
def _has_element(name):
    command = ["gst-inspect-1.0", "--exists", name]
    return bool(shutil.which(command[0])) and subprocess.run(command).returncode == 0


@contextlib.contextmanager
def _running(command, **popen):
    with subprocess.Popen(command, **popen) as process:
        try:
            yield process
        finally:
            process.kill()


def pipeline(description):
    import pytest

    for step in description.split(" ! "):
        element = step.split()[0]
        if "/" not in element and "." not in element and not _has_element(element):
            pytest.skip(f"GStreamer's {element} is not installed")
    return _running(["gst-launch-1.0", "-q", *description.split()])


def recorder(url, path, sound=False):
    """One Matroska file, as QGroundControl records: it fails if the parameter sets change.

    It goes by the timestamps alone, since the times of arrival mean little on a busy machine.
    """
    description = (
        f"rtspsrc name=s location={url} protocols=tcp latency=100 buffer-mode=none "
        "s. ! rtph264depay ! h264parse ! "
        "video/x-h264,stream-format=avc ! queue ! matroskamux name=m streamable=true ! "
        f"filesink location={path} buffer-mode=unbuffered"
    )
    return pipeline(description + " s. ! rtpmp4gdepay ! aacparse ! queue ! m." * sound)


@contextlib.contextmanager
def rtsp_server(port, description, mode="play"):
    """Serves `description` at /video to pilot:hunter2; in "record" mode, publishers feed it."""
    import pytest

    if sys.platform == "win32" or not shutil.which(SYSTEM_PYTHON):
        pytest.skip("GStreamer's RTSP server needs the system's Python")
    command = [SYSTEM_PYTHON, "-I", __file__, str(port), description, mode]
    with _running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        answer = server.stdout.readline().strip()
        if answer == b"missing":
            pytest.skip("GStreamer's RTSP server (gir1.2-gst-rtsp-server-1.0) is not installed")
        assert answer == b"ready"
        yield server


def _serve(port, description, mode):
    try:
        import gi

        gi.require_version("GstRtspServer", "1.0")
    except (ImportError, ValueError):
        print("missing")
        return
    from gi.repository import GLib, Gst, GstRtspServer

    Gst.init(None)
    factory = GstRtspServer.RTSPMediaFactory()
    factory.set_launch(f"( {description} )")
    if mode == "record":
        factory.set_transport_mode(GstRtspServer.RTSPTransportMode.RECORD)
        factory.set_latency(0)
    server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
    permissions = GstRtspServer.RTSPPermissions()
    for permission in ("media.factory.access", "media.factory.construct"):
        permissions.add_permission_for_role("viewer", permission, True)
    factory.set_permissions(permissions)
    token, auth = GstRtspServer.RTSPToken(), GstRtspServer.RTSPAuth()
    token.set_string("media.factory.role", "viewer")
    auth.add_basic(auth.make_basic("pilot", "hunter2"), token)
    server.set_auth(auth)
    server.get_mount_points().add_factory("/video", factory)
    print("ready" if server.attach(None) else "failed", flush=True)
    GLib.MainLoop().run()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
