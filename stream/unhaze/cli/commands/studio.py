"""`unhaze studio`"""

from contextlib import suppress
from typing import Annotated

from typer import Argument, Option

from unhaze.cli import options
from unhaze.cli.terminal import say, warn
from unhaze.engine.settings import OPTIONS, Settings

Paths = Annotated[
    list[str] | None,
    Argument(metavar="PATH", help="Folders, videos or photos. Without any, the page asks."),
]
Web = Annotated[
    str,
    Option(
        metavar="[HOST:]PORT",
        show_default=False,
        help="Where to serve the page. By default on any free port of 127.0.0.1.",
    ),
]
NoBrowser = Annotated[bool, Option("--no-browser", help="Only print the link.")]

# Windows cannot interrupt a wait that has no end.
_POLL_SECONDS = 0.2


@options.with_settings(*(name for name in OPTIONS if name not in ("view", "exact")))
def studio(
    paths: Paths = None, *, settings: Settings, web: Web = "", no_browser: NoBrowser = False
) -> None:
    """Preview, adjust, trim and export clips and photos in the browser, and join them into a reel.

    The picture options are the starting point for each file that has no edit yet.
    --input-lut and --weights apply to every file.
    """
    import webbrowser
    from threading import Thread

    from unhaze.cli.interrupts import exiting_on_interrupt
    from unhaze.web.studio import Studio

    opened = options.local_paths(paths or [])
    with exiting_on_interrupt(), Studio(opened, web, settings=settings) as running:
        say(f"The studio is at {running.url}")
        say("Keep this window open while you work. Quit in the page, or Ctrl-C here, ends it.")
        with suppress(KeyboardInterrupt):
            if not no_browser:
                # Some browsers do not return until they are closed.
                Thread(target=webbrowser.open, args=[running.url], daemon=True).start()
            while not running.quitting.wait(_POLL_SECONDS):
                pass
        if unfinished := len(running.workspace.exports.pending):
            warn(f"unfinished exports were cancelled: {unfinished}")
    if running.workspace.has_unstored:
        warn("some edits could not be stored, and are lost")
