"""Requests and replies as they are on the wire."""

import re
import struct
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

MAX_HEAD_BYTES = 4096
MAX_BODY_BYTES = 4096

_INTERLEAVED = struct.Struct("!cBH")
_REQUEST_LINE = re.compile(r"([A-Z_]{1,20}) ([!-~]+) RTSP/([0-9]\.[0-9])")
_HEADER = re.compile(r"([!-9;-~]+):([^\x00-\x08\x0a-\x1f]*)")
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_NUMBER = re.compile(r"[0-9]{1,10}")


class Code(IntEnum):
    OK = 200
    BAD_REQUEST = 400
    UNAUTHORIZED = 401
    NOT_FOUND = 404
    REQUEST_ENTITY_TOO_LARGE = 413
    NOT_ENOUGH_BANDWIDTH = 453
    SESSION_NOT_FOUND = 454
    METHOD_NOT_VALID_IN_THIS_STATE = 455
    UNSUPPORTED_TRANSPORT = 461
    NOT_IMPLEMENTED = 501
    SERVICE_UNAVAILABLE = 503
    RTSP_VERSION_NOT_SUPPORTED = 505
    OPTION_NOT_SUPPORTED = 551


class Refusal(Exception):
    def __init__(self, code: Code, headers: Mapping[str, str] | None = None) -> None:
        self.code, self.headers = code, headers or {}


class Request(NamedTuple):
    method: str
    url: str
    headers: dict[str, str]
    """By their names in small letters. There is always a "cseq"."""


class RequestReader:
    """Skips bodies, and the reports that a viewer sends between its requests."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._to_skip = 0

    def push(self, data: bytes) -> Iterator[Request]:
        """After a `Refusal`, nobody knows where the next request starts."""
        buffer = self._buffer
        buffer += data
        while buffer:
            if self._to_skip:
                skipped = min(self._to_skip, len(buffer))
                del buffer[:skipped]
                self._to_skip -= skipped
            elif buffer[0] in b"\r\n":
                self._to_skip = len(buffer) - len(buffer.lstrip(b"\r\n"))
            elif buffer.startswith(b"$"):
                if len(buffer) < _INTERLEAVED.size:
                    return
                self._to_skip = _INTERLEAVED.size + _INTERLEAVED.unpack_from(buffer)[2]
            elif end := _END_OF_HEAD.search(buffer, 0, MAX_HEAD_BYTES):
                request = _parsed(buffer[: end.start()].decode("latin-1"))
                self._to_skip = end.end() + _body_length(request)
                yield request
            elif len(buffer) >= MAX_HEAD_BYTES:
                raise Refusal(Code.REQUEST_ENTITY_TOO_LARGE)
            else:
                return


def reply(code: Code, headers: Mapping[str, str] | None = None, body: str = "") -> bytes:
    fields = {**(headers or {}), "Server": "unhaze"}
    if body:
        fields["Content-Length"] = str(len(body))
    reason = "OK" if code is Code.OK else code.name.replace("_", " ").title()
    lines = [f"RTSP/1.0 {code.value} {reason}", *map(": ".join, fields.items()), "", body]
    return "\r\n".join(lines).encode("latin-1")


def interleaved(channel: int, packet: bytes) -> bytes:
    return _INTERLEAVED.pack(b"$", channel, len(packet)) + packet


def _parsed(head: str) -> Request:
    first, *rest = re.split(r"\r?\n", head)
    line, fields = _REQUEST_LINE.fullmatch(first), [_HEADER.fullmatch(each) for each in rest]
    headers = {field[1].lower(): field[2].strip() for field in fields if field}
    if not line or not all(fields) or not _NUMBER.fullmatch(headers.get("cseq", "")):
        raise Refusal(Code.BAD_REQUEST)
    if line[3] != "1.0":
        raise Refusal(Code.RTSP_VERSION_NOT_SUPPORTED, {"CSeq": headers["cseq"]})
    return Request(line[1], line[2], headers)


def _body_length(request: Request) -> int:
    length = request.headers.get("content-length", "0")
    if not _NUMBER.fullmatch(length):
        raise Refusal(Code.BAD_REQUEST)
    if int(length) > MAX_BODY_BYTES:
        raise Refusal(Code.REQUEST_ENTITY_TOO_LARGE)
    return int(length)
