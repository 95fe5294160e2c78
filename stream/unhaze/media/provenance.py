"""The line of ASCII text by which an output says that it was enhanced, and how.

`files/record.py` decides what it says. Here it is only text, which each format keeps in its way.
"""

import re

PREFIX = "Enhanced by unhaze "
TAG = "unhaze"
"""Its name, in the formats that let a tag have any."""
NULL_PACKET = b"\x47\x1f\xff\x10"
"""The header of the padding in a transport stream, whose payload players ignore."""
NULL_PAYLOAD_BYTES = 184

_LINE = re.compile(re.escape(PREFIX) + "[ -~]*}")


def is_provenance(text: str | bytes) -> bool:
    return _decoded(text).startswith(PREFIX)


def find_provenance(text: str | bytes) -> str | None:
    found = _LINE.findall(_decoded(text))
    return found[-1] if found else None


def _decoded(text: str | bytes) -> str:
    return text if isinstance(text, str) else text.decode("latin-1")
