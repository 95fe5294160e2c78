"""`unhaze cameras`"""

from unhaze.cli.terminal import printable, say


def cameras() -> None:
    """List the cameras, with the numbers that `unhaze live` takes."""
    from unhaze.live.sources.camera_list import list_cameras

    found = list_cameras()
    for camera in found:
        path = f"  ({camera.device})" if camera.device.startswith("/") else ""
        print(printable(f"{camera.index}  {camera.description}{path}"))
    if not found:
        say("no cameras found: none is connected, or you have no permission to use them")
