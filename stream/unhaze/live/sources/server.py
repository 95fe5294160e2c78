"""A feed that is asked for: RTSP, RTMP, or HTTP, which may give a stream or one picture a time."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from threading import Event
from typing import Literal

import av
from av.container import InputContainer
from av.error import HTTPForbiddenError, HTTPUnauthorizedError

from unhaze.errors import UnhazeError
from unhaze.live.address import require_host, split_login, with_lower_case_scheme, without_secrets
from unhaze.live.feed import SILENCE_SECONDS, Item, Outage, Remark, Unit, cause_without_url
from unhaze.live.rtp.ordering import REORDER_SECONDS
from unhaze.live.sources import demux, login_relay
from unhaze.live.sources.datagrams import RECEIVE_BUFFER_BYTES
from unhaze.media.reading.opening import TAGS_IN_ANY_ENCODING

Transport = Literal["tcp", "udp"]
SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps", "http", "https")
POLL_RATE = 5.0

# Without "file", so that a server cannot point FFmpeg at this machine's disk.
_NETWORK_PROTOCOLS = "http,https,httpproxy,rtmp,rtmps,rtp,srtp,tcp,tls,udp"
_REFUSALS = (HTTPUnauthorizedError, HTTPForbiddenError)
# A camera that comes up just after one of these has not refused its sound.
_UNREACHED = ("no answer", "connection refused", "no route to host", "network is unreachable")


class ServerFeed:
    def __init__(
        self, url: str, transport: Transport = "tcp", fps: float | None = None, sound: bool = True
    ) -> None:
        """`fps` is how often to ask an address that gives one picture for each request."""
        require_host(url)
        self.name = without_secrets(url)
        self._url = with_lower_case_scheme(url)
        self._interval = 1 / (fps or POLL_RATE)
        self._sound = sound
        self._relay: login_relay.LoginRelay | None = None
        self._options = {**demux.QUICK_START, "protocol_whitelist": _NETWORK_PROTOCOLS}
        if self._url.startswith("rtsp"):
            self._options |= {
                "rtsp_transport": transport,
                "allowed_media_types": "video+audio" if sound else "video",
                "max_delay": str(round(REORDER_SECONDS * 1e6)),
                "buffer_size": str(RECEIVE_BUFFER_BYTES),
            }
        else:
            # These name their streams only after some data, and probing ends once they have.
            self._options["probesize"] = str(2**20)
            # Or a % in the address of a JPEG would be read as a place for a number.
            self._options["pattern_type"] = "none"

    def units(self, stop: Event) -> Iterator[Item]:
        due = time.perf_counter()
        with ExitStack() as relays:
            self._relay = None
            while not stop.wait(max(0.0, due - time.perf_counter())):
                due = max(due + self._interval, time.perf_counter())
                container, remarks = self._open(relays)
                with container:
                    yield from remarks
                    is_still = self._is_still(container)
                    pictures = 0
                    for item in demux.live_units(container, stop, self._sound):
                        pictures += isinstance(item, Unit)
                        yield item
                if not is_still or pictures != 1:
                    raise Outage("the server ended the stream")

    def _is_still(self, container: InputContainer) -> bool:
        if not self._url.startswith("http"):
            return False
        name = container.format.name
        if name in ("image2", "mjpeg") or name.endswith("_pipe"):
            return True
        if container.size and container.duration:
            raise UnhazeError(f"{self.name} is a file, not a live feed: download it first")
        return False

    def _open(self, relays: ExitStack) -> tuple[InputContainer, list[Remark]]:
        scheme, login, _, _ = split_login(self._url)
        try:
            return self._with_sound_if_possible()
        except _REFUSALS:
            if self._relay or not login or scheme not in login_relay.SCHEMES:
                raise UnhazeError(f"{self.name} refused the user name or password") from None
        except av.InvalidDataError:
            raise Outage("its answer is not video") from None
        self._relay = relays.enter_context(closing(login_relay.LoginRelay(self._url)))
        return self._open(relays)

    def _with_sound_if_possible(self) -> tuple[InputContainer, list[Remark]]:
        try:
            return self._connect({}), []
        except (*_REFUSALS, TimeoutError):
            raise
        except av.FFmpegError as error:
            cause = cause_without_url(error)
            if cause in _UNREACHED or not (self._sound and self._url.startswith("rtsp")):
                raise
            remark = Remark(f"it refused its sound ({cause}), so there is none")
        return self._connect({"allowed_media_types": "video"}), [remark]

    def _connect(self, options: dict[str, str]) -> InputContainer:
        if self._relay and self._url.startswith("rtsp"):
            options = {**options, "rtsp_transport": "tcp"}
        container: InputContainer = av.open(
            self._relay.url if self._relay else self._url,
            container_options=self._options | options,
            timeout=(SILENCE_SECONDS, demux.STALL_SECONDS),
            **TAGS_IN_ANY_ENCODING,
        )
        return container
