"""Move a SMPTE timecode on, for a clip that has lost its beginning."""

import re
from fractions import Fraction

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")


def advanced(timecode: str, seconds: Fraction, rate: Fraction) -> str:
    match, beats = _TIMECODE.fullmatch(timecode), round(rate)
    if not (match and beats):
        return timecode
    hour, minute, second, frame = map(int, match.group(1, 2, 3, 5))
    # Drop-frame code skips its first numbers in nine minutes of every ten.
    dropped = 0 if match[4] == ":" else beats // 15

    def frames_before(minutes: int) -> int:
        return minutes * 60 * beats - dropped * (minutes - minutes // 10)

    count = frames_before(60 * hour + minute) + second * beats + frame + round(seconds * rate)
    minutes = count // (60 * beats)
    while count - frames_before(minutes + 1) >= (dropped if (minutes + 1) % 10 else 0):
        minutes += 1
    second, frame = divmod(count - frames_before(minutes), beats)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}:{second:02}{match[4]}{frame:02}"
