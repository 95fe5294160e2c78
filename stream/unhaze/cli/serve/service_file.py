"""Reads a service's file, and finds every mistake that can be found before a camera starts."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from unhaze.cli.serve.camera_keys import CAMERA_KEYS, address_in, checked_key, token_in, unknown_key
from unhaze.cli.serve.document import BACKSLASH_HINT, Document, Key
from unhaze.cli.serve.secrets import Secrets
from unhaze.engine.settings import OPTIONS, Settings
from unhaze.errors import UnhazeError
from unhaze.live.access import check_token
from unhaze.live.address import host_and_port, scheme_of, without_secrets_anywhere
from unhaze.live.service.camera import CameraPlan
from unhaze.live.sinks.choose import Outputs, check_distinct
from unhaze.live.sinks.retention import Keep
from unhaze.live.sinks.served import DEFAULT_PORT as RTSP_PORT
from unhaze.live.sources import udp
from unhaze.live.sources.choose import check_source, is_video_file
from unhaze.references import with_lock_taken
from unhaze.web.console.routes import DEFAULT_PORT as WEB_PORT

VERSION = 1
MAX_CAMERAS = 64

_TOP_KEYS = ("version", "rtsp", "web", "token", "defaults", "cameras")
# It needs no escaping in a URL, a file name or a metric's label.
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,63}")
_EXAMPLE = 'a camera is a table such as [cameras.quay], with a line source = "rtsp://…"'


@dataclass(frozen=True)
class ServicePlan:
    rtsp: str | None
    web: str | None
    token: str | None
    cameras: tuple[CameraPlan, ...]


def read_service_file(path: Path, secrets: Secrets) -> ServicePlan:
    """Raises `UnhazeError` with the key and the line of the first mistake."""
    return _Reader(Document(path), path.absolute().parent, secrets).plan()


class _Reader:
    def __init__(self, document: Document, home: Path, secrets: Secrets) -> None:
        self._document, self._home, self._secrets = document, home, secrets
        self._ports: dict[tuple[str, int], str] = {}
        self._sources: list[str] = []
        self._outputs: list[str] = []

    def plan(self) -> ServicePlan:
        root = self._document.root
        with self._at("version"):
            _check_version(root.get("version", VERSION))
        for key in root:
            with self._at(key):
                if key not in _TOP_KEYS and key in CAMERA_KEYS:
                    raise UnhazeError("it belongs under [defaults] or [cameras.NAME]")
                if key not in _TOP_KEYS:
                    raise unknown_key(key, _TOP_KEYS, f"choose from {', '.join(_TOP_KEYS)}")
        with self._at("rtsp"):
            rtsp = address_in(self._filled_in(root.get("rtsp", True)), RTSP_PORT)
        with self._at("web"):
            web = address_in(self._filled_in(root.get("web", True)), WEB_PORT)
        token, names = self._token(), self._names()
        defaults = self._table(("defaults",), root.get("defaults", {}))
        cameras = tuple(self._camera(name, defaults) for name in names)
        return ServicePlan(rtsp, web, token, cameras)

    def _token(self) -> str | None:
        if "token" in self._document.root:
            with self._at("token"):
                token = token_in(self._filled_in(self._document.root["token"]))
        elif token := os.environ.get("UNHAZE_TOKEN", ""):
            check_token(token, "UNHAZE_TOKEN")
        self._secrets.add(token)
        return token or None

    def _names(self) -> list[str]:
        cameras = self._document.root.get("cameras")
        if not cameras or not isinstance(cameras, dict):
            raise self._document.mistake(("cameras",), f"there are none: {_EXAMPLE}")
        seen: dict[str, str] = {}
        for name in cameras:
            with self._at("cameras", name):
                if len(seen) == MAX_CAMERAS:
                    raise UnhazeError(f"a file may have at most {MAX_CAMERAS} cameras")
                if not _NAME.fullmatch(name):
                    raise UnhazeError("a name has up to 64 of A to Z, a to z, 0 to 9, - and _")
                if (other := seen.setdefault(name.lower(), name)) != name:
                    raise UnhazeError(f"its name differs from {other} only in capitals")
        return list(cameras)

    def _table(self, place: Key, table: object) -> dict[str, Any]:
        if not isinstance(table, dict):
            raise self._document.mistake(place, f"it must be a table: {_EXAMPLE}")
        checked = {}
        for key, value in table.items():
            with self._at(*place, key):
                if key in ("rtsp", "version"):
                    raise UnhazeError("it belongs at the top of the file, before any [table]")
                checked[key] = checked_key(key, self._filled_in(value), self._home)
        self._secrets.add(checked.get("token", ""))
        return checked

    def _camera(self, name: str, defaults: dict[str, Any]) -> CameraPlan:
        own = self._table(("cameras", name), self._document.root["cameras"][name])
        given = defaults.get("settings", {}) | defaults | own.get("settings", {}) | own

        def place_of(key: str) -> Key:
            is_default = key in defaults and key not in own
            return ("defaults", key) if is_default else ("cameras", name, key)

        if "source" not in given:
            raise self._document.mistake(("cameras", name), "it needs a source")
        source, loop = given["source"], given.get("loop", False)
        with self._at(*place_of("source")):
            check_source(source, loop=False)
            self._claim_port(source, name)
        if loop and "loop" in own:
            with self._at(*place_of("loop")):
                check_source(source, loop=True)
        outputs = _outputs_of(given)
        for key in ("segment", "keep"):
            if own.get(key) and not outputs.recordings:
                cause = (
                    "it needs a recording: add record_raw, or an output that is a file or folder"
                )
                raise self._document.mistake(place_of(key), cause)
        for key, texts in (("output", outputs.targets), ("record_raw", [outputs.raw])):
            with self._at(*place_of(key)):
                named = [text for text in texts if text]
                self._outputs += named
                check_distinct(source, self._outputs)
                for earlier in self._sources:
                    check_distinct(earlier, named)
        self._sources.append(source)
        settings = Settings(**{key: given[key] for key in OPTIONS if key in given})
        for key in OPTIONS.keys() & own.keys():
            with self._at(*place_of(key)):
                settings.refuse_unused([key])
        with self._at(*place_of("lock")):
            settings = with_lock_taken(settings)
            if (lock := settings.in_effect("lock")) and not lock.numbers:
                raise UnhazeError("a lock at a time alone needs a file: give FILE@TIME")
        return CameraPlan(
            name,
            source,
            settings,
            outputs,
            self._home,
            size=given.get("size"),
            transport=given.get("rtsp_transport", "tcp"),
            sound=not given.get("no_audio"),
            loop=loop and is_video_file(source),
            duration=given.get("duration"),
            quiet=given.get("quiet", False),
        )

    def _claim_port(self, source: str, name: str) -> None:
        if scheme_of(source) in udp.SCHEMES:
            address = host_and_port(source)
            if (other := self._ports.setdefault(address, name)) != name:
                raise UnhazeError(f"{other} listens on port {address[1]} too")

    def _filled_in(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._filled_in(each) if isinstance(each, str) else each for each in value]
        if not isinstance(value, str):
            return value
        # In "D:\new", TOML reads a line break.
        if re.search(r"[\0-\x1f]", value):
            raise UnhazeError(f"it holds a control character; {BACKSLASH_HINT}")
        return self._secrets.filled_in(value)

    @contextmanager
    def _at(self, *key: str) -> Iterator[None]:
        try:
            yield
        except UnhazeError as error:
            cause = without_secrets_anywhere(self._secrets.hide(str(error)))
        else:
            return
        # Outside the handler, so that not even a traceback has the words from before.
        raise self._document.mistake(key, cause) from None


def _check_version(version: object) -> None:
    if isinstance(version, bool) or version not in (VERSION, str(VERSION)):
        is_later = isinstance(version, int) and version > VERSION
        hint = "; a newer unhaze may read this file" * is_later
        raise UnhazeError(f"it must be {VERSION}, not {version!r}{hint}")


def _outputs_of(given: dict[str, Any]) -> Outputs:
    return Outputs(
        targets=given.get("output", ()),
        raw=given.get("record_raw"),
        window=given.get("window", False),
        virtual_camera=given.get("virtual_camera", False),
        web=given.get("web"),
        rtsp=given.get("serve_rtsp"),
        fps=given.get("fps"),
        bitrate=given.get("bitrate"),
        overwrite=given.get("overwrite", False),
        token=given.get("token"),
        segment=given.get("segment"),
        keep=given.get("keep") or Keep(),
        has_card=given.get("no_signal_card", False),
    )
