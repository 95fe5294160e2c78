"""`unhaze live`"""

from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option
from typer.core import TyperCommand

from unhaze.cli import options
from unhaze.cli.live import arguments
from unhaze.engine.settings import OPTIONS, Settings

Source = Annotated[
    str,
    Argument(
        metavar="SOURCE",
        help="A camera's number or device; a udp://, rtp://, udp265://, rtsp://, rtmp:// or "
        "http:// address; an SDP file; a video file; or - for a pipe.",
    ),
]
Output = Annotated[
    list[str] | None,
    Option(
        "--output",
        "-o",
        metavar="OUTPUT",
        help="A file (.mp4, .mov, .mkv, .ts), a FOLDER/ for dated names, rtp://HOST:PORT, "
        "udp://HOST:PORT for MPEG-TS, or an rtsp:// or rtmp:// server. May be repeated.",
    ),
]
RecordRaw = Annotated[
    str | None, Option(metavar="FILE", help="Record the untouched feed, to a file or a FOLDER/.")
]
Window = Annotated[
    bool, Option("--window", help="Show a window. The default if no other output is named.")
]
Web = Annotated[
    str | None,
    Option(
        metavar="[[HOST:]PORT]", help="Serve the browser console, by default on 127.0.0.1:8080."
    ),
]
ServeRtsp = Annotated[
    str | None,
    Option(
        metavar="[[HOST:]PORT]",
        help="Be an RTSP server, by default at rtsp://127.0.0.1:8654/unhaze.",
    ),
]
Token = Annotated[
    str | None,
    Option(
        metavar="TEXT",
        envvar="UNHAZE_TOKEN",
        show_envvar=False,
        help="The token of the links, so that they outlive a restart. Also UNHAZE_TOKEN.",
    ),
]
VirtualCamera = Annotated[
    bool, Option("--virtual-camera", help="Appear as a camera, for calls and OBS.")
]
Size = Annotated[str | None, Option(metavar="WxH", help="The size to ask a camera for.")]
Fps = Annotated[
    float | None,
    Option(
        metavar="N", help="Pace the output at this rate, and ask a camera or a JPEG address for it."
    ),
]
Bitrate = Annotated[
    str | None, Option(metavar="RATE", help="Of the network outputs, as in 6M or 2500k.")
]
Transport = Annotated[Literal["tcp", "udp"], Option(help="How an RTSP source sends its video.")]
NoAudio = Annotated[
    bool, Option("--no-audio", help="Leave the source's sound out of every output.")
]
Loop = Annotated[bool, Option("--loop", help="Play a video file again and again.")]
Duration = Annotated[float | None, Option(metavar="SECONDS", help="End the run after this long.")]
Overwrite = Annotated[
    bool,
    Option("--overwrite", help="Replace recordings that exist, rather than take the next name."),
]


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, arguments.with_address_values(args))


@options.with_settings(*(name for name in OPTIONS if name != "exact"))
def live(
    source: Source,
    output: Output = None,
    record_raw: RecordRaw = None,
    window: Window = False,
    web: Web = None,
    serve_rtsp: ServeRtsp = None,
    virtual_camera: VirtualCamera = False,
    *,
    settings: Settings,
    token: Token = None,
    size: Size = None,
    fps: Fps = None,
    bitrate: Bitrate = None,
    rtsp_transport: Transport = "tcp",
    no_audio: NoAudio = False,
    loop: Loop = False,
    duration: Duration = None,
    overwrite: Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Restore a camera or a feed as it comes, dropping stale frames."""
    camera_size, bits_per_second = arguments.parse_size(size), arguments.parse_bitrate(bitrate)
    arguments.check_duration(duration)

    from unhaze.cli.live.run import Outputs, run
    from unhaze.live.access import check_token
    from unhaze.live.sinks.choose import check_distinct
    from unhaze.live.sources.choose import open_source

    if token is not None:
        check_token(token)
    targets = output or []
    opened = open_source(
        source, size=camera_size, fps=fps, loop=loop, transport=rtsp_transport, sound=not no_audio
    )
    outputs = Outputs(
        targets,
        record_raw,
        window,
        virtual_camera,
        web,
        serve_rtsp,
        bits_per_second,
        overwrite,
        token,
    )
    check_distinct(source, outputs.named)
    raise Exit(run(opened, settings, outputs, fps, duration, quiet))
