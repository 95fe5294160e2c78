"""What the server offers, and the SDP that says so."""

import base64
from typing import NamedTuple

from unhaze.live.rtp.packet import CLOCK_RATE
from unhaze.live.rtp.sending import PAYLOAD_TYPE
from unhaze.live.rtp.sound_payload import media_lines
from unhaze.live.sound.packets import SoundFormat

VIDEO, AUDIO = "video", "audio"

_SESSION = ["v=0", "o=- 0 0 IN IP4 0.0.0.0", "s=unhaze", "c=IN IP4 0.0.0.0", "t=0 0"]
_USUAL_PROFILE = "42c028"


class Programme(NamedTuple):
    parameter_sets: tuple[bytes, ...] = ()
    """The SPS and the PPS. They also come with every keyframe, since they follow the source."""
    sound: SoundFormat | None = None


def sdp_of(programme: Programme) -> str:
    sets = programme.parameter_sets
    fields = (
        f"packetization-mode=1;profile-level-id={sets[0][1:4].hex() if sets else _USUAL_PROFILE}"
    )
    if sets:
        fields += f";sprop-parameter-sets={b','.join(map(base64.b64encode, sets)).decode()}"
    lines = [
        *_SESSION,
        "a=control:*",
        "a=range:npt=now-",
        f"m=video 0 RTP/AVP {PAYLOAD_TYPE}",
        f"a=rtpmap:{PAYLOAD_TYPE} H264/{CLOCK_RATE}",
        f"a=fmtp:{PAYLOAD_TYPE} {fields}",
        f"a=control:{VIDEO}",
    ]
    if programme.sound:
        lines += [*media_lines(programme.sound), f"a=control:{AUDIO}"]
    return "".join(f"{line}\r\n" for line in lines)
