"""Digest authentication (RFC 7616), as plain code with no sockets."""

import hashlib
import itertools
import re
import secrets
from collections.abc import Iterable

# The strongest first.
_HASHES = {"SHA-512-256": "sha512_256", "SHA-256": "sha256", "MD5": "md5"}
_FIELD = re.compile(r'([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^,\s]*))')


class Digest:
    """Answers one challenge. Its text is Latin-1, so that each character stands for one byte."""

    def __init__(self, fields: dict[str, str]) -> None:
        self._fields = fields
        self._algorithm = fields.get("algorithm", "MD5").upper()
        self.hash_name = _HASHES.get(self._algorithm.removesuffix("-SESS"))
        self._counts = itertools.count(1)

    def authorization(self, user: str, password: str, method: str, uri: str) -> str:
        realm, nonce = self._fields.get("realm", ""), self._fields.get("nonce", "")
        quoted = {"username": user, "realm": realm, "nonce": nonce, "uri": uri}
        bare = {"algorithm": self._fields["algorithm"]} if "algorithm" in self._fields else {}
        secret, own_nonce, between = self._hash(user, realm, password), secrets.token_hex(16), []
        if self._algorithm.endswith("-SESS"):
            secret, quoted["cnonce"] = self._hash(secret, nonce, own_nonce), own_nonce
        if "auth" in re.split(r"[,\s]+", self._fields.get("qop", "")):
            count = f"{next(self._counts):08x}"
            quoted["cnonce"], between = own_nonce, [count, own_nonce, "auth"]
            bare |= {"qop": "auth", "nc": count}
        if "opaque" in self._fields:
            quoted["opaque"] = self._fields["opaque"]
        quoted["response"] = self._hash(secret, nonce, *between, self._hash(method, uri))
        parts = [f'{name}="{_escaped(value)}"' for name, value in quoted.items()]
        return "Digest " + ", ".join([*parts, *map("=".join, bare.items())])

    def _hash(self, *parts: str) -> str:
        assert self.hash_name
        return hashlib.new(self.hash_name, ":".join(parts).encode("latin-1")).hexdigest()


def strongest(challenges: Iterable[str]) -> Digest | None:
    """Of the values of `WWW-Authenticate`, each of which may hold several."""
    offers = [
        Digest(_fields_of(offer))
        for challenge in challenges
        for offer in re.split(r"(?i)(?:^|,)\s*Digest\s+(?=\w+\s*=)", challenge)[1:]
    ]
    usable = [name for name in _HASHES.values() if name in hashlib.algorithms_available]
    return next((offer for name in usable for offer in offers if offer.hash_name == name), None)


def _fields_of(offer: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    for name, quoted, bare in _FIELD.findall(offer):
        fields.setdefault(name.lower(), re.sub(r"\\(.)", r"\1", quoted) or bare)
    return fields


def _escaped(value: str) -> str:
    return re.sub(r'["\\]', r"\\\g<0>", re.sub(r"[\r\n]", "", value))
