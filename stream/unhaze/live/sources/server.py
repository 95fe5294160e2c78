"""A feed that is asked for: RTSP, RTMP, or MJPEG over HTTP."""

from collections.abc import Iterator
from threading import Event
from typing import Literal

import av
from av.error import HTTPForbiddenError, HTTPUnauthorizedError

from unhaze.errors import UnhazeError
from unhaze.live.address import require_host, with_lower_case_scheme, without_secrets
from unhaze.live.feed import SILENCE_SECONDS, Outage, Unit
from unhaze.live.rtp.ordering import REORDER_SECONDS
from unhaze.live.sources.datagrams import RECEIVE_BUFFER_BYTES
from unhaze.live.sources.demux import QUICK_START, live_units
from unhaze.media.reading.opening import TAGS_IN_ANY_ENCODING

Transport = Literal["tcp", "udp"]
SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps", "http", "https")

# Without "file", so that a server cannot point FFmpeg at this machine's disk.
_NETWORK_PROTOCOLS = "http,https,httpproxy,rtmp,rtmps,rtp,srtp,tcp,tls,udp"


class ServerFeed:
    def __init__(self, url: str, transport: Transport = "tcp") -> None:
        require_host(url)
        self.name = without_secrets(url)
        self._url = with_lower_case_scheme(url)
        self._options = {**QUICK_START, "protocol_whitelist": _NETWORK_PROTOCOLS}
        if self._url.startswith("rtsp"):
            self._options |= {
                "rtsp_transport": transport,
                "allowed_media_types": "video",
                "max_delay": str(round(REORDER_SECONDS * 1e6)),
                "buffer_size": str(RECEIVE_BUFFER_BYTES),
            }
        else:
            # These name their streams only after some data, and probing ends once they have.
            self._options["probesize"] = str(2**20)

    def units(self, stop: Event) -> Iterator[Unit]:
        try:
            container = av.open(
                self._url,
                container_options=self._options,
                timeout=SILENCE_SECONDS,
                **TAGS_IN_ANY_ENCODING,
            )
        except (HTTPUnauthorizedError, HTTPForbiddenError):
            raise UnhazeError(f"{self.name} refused the user name or password") from None
        except av.InvalidDataError:
            raise Outage("its answer is not video") from None
        with container:
            if self._url.startswith("http") and container.size and container.duration:
                raise UnhazeError(f"{self.name} is a file, not a live feed: download it first")
            yield from live_units(container, stop)
        raise Outage("the server ended the stream")
