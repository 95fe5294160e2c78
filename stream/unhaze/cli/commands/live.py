"""`unhaze live`"""

from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option
from typer.core import TyperCommand

from unhaze.cli import options
from unhaze.cli.live import arguments
from unhaze.engine.settings import OPTIONS, Settings
from unhaze.errors import UnhazeError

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
Size = Annotated[
    str | None,
    Option(
        metavar="720p|WxH",
        help="Scale the picture down to fit this, and ask a local camera for it. "
        "The raw recording is not scaled.",
    ),
]
Segment = Annotated[
    str | None,
    Option(metavar="TIME", help="Go on in a new file after this long, as in 30s, 10m or 1h."),
]
Keep = Annotated[
    str | None,
    Option(
        metavar="SIZE|AGE",
        help="Delete this source's oldest recordings beyond a size or an age, as in 50GB or 30d.",
    ),
]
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
    segment: Segment = None,
    keep: Keep = None,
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
    bounds, bits_per_second = arguments.parse_size(size), arguments.parse_bitrate(bitrate)
    arguments.check_duration(duration)

    from unhaze.cli.live.run import run
    from unhaze.live.access import check_token
    from unhaze.live.sinks.choose import Outputs, check_distinct
    from unhaze.live.sinks.files import DEFAULT_NAME
    from unhaze.live.sinks.ledger import owner_of
    from unhaze.live.sources.choose import open_source

    if token is not None:
        check_token(token)
    is_served = web is not None or serve_rtsp is not None
    outputs = Outputs(
        targets=tuple(output or ()),
        raw=record_raw,
        window=window or not (output or record_raw is not None or virtual_camera or is_served),
        virtual_camera=virtual_camera,
        web=web,
        rtsp=serve_rtsp,
        fps=fps,
        bitrate=bits_per_second,
        overwrite=overwrite,
        token=token,
        segment=arguments.parse_segment(segment),
        keep=arguments.parse_keep(keep),
    )
    if outputs.segment_seconds and not outputs.recordings:
        flag = "--keep" if keep else "--segment"
        raise UnhazeError(f"{flag} needs a recording: add --record-raw FOLDER/ or -o FOLDER/")
    opened = open_source(
        source, size=bounds, fps=fps, loop=loop, transport=rtsp_transport, sound=not no_audio
    )
    check_distinct(source, outputs.named)
    owner = owner_of(DEFAULT_NAME, source)
    raise Exit(
        run(opened, settings, outputs, owner=owner, size=bounds, duration=duration, quiet=quiet)
    )
