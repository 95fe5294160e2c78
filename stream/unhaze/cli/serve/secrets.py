"""Fills in `${NAME}` from the environment, and takes the values out of whatever is shown."""

import os
import re
from urllib.parse import quote

from unhaze.errors import UnhazeError
from unhaze.live.address import scheme_of, split_login, without_secrets

_PLACE = re.compile(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}")
# Hiding a shorter one everywhere would garble the figures. A URL's password is hidden anyway.
_SHORTEST_HIDDEN = 4


class Secrets:
    """Any thread may call `hide`."""

    def __init__(self) -> None:
        self._stand_ins: tuple[tuple[str, str], ...] = ()

    def filled_in(self, text: str) -> str:
        """In a URL's login, a value is escaped, so a password may hold any character."""
        if "${" in _PLACE.sub("", text):
            raise UnhazeError("write a variable as ${NAME}, with only letters, digits and _")
        login = range(0)
        if scheme_of(text):
            start = text.index("://") + len("://")
            login = range(start, start + len(split_login(text)[1]))

        def value_of(place: re.Match[str]) -> str:
            value = os.environ.get(place[1])
            if not value:
                state = "not set" if value is None else "empty"
                raise UnhazeError(f"the environment variable {place[1]} is {state}")
            self.add(value, place[0])
            return _escaped(value) if place.start() in login else value

        return _PLACE.sub(value_of, text)

    def add(self, value: str, stand_in: str = "***") -> None:
        forms = {value, value.strip(), _escaped(value), repr(value)[1:-1], without_secrets(value)}
        known = {form: stand_in for form in forms if len(form) >= _SHORTEST_HIDDEN}
        known |= dict(self._stand_ins)
        self._stand_ins = tuple(sorted(known.items(), key=lambda each: -len(each[0])))

    def hide(self, text: str) -> str:
        for form, stand_in in self._stand_ins:
            text = text.replace(form, stand_in)
        return text


def _escaped(value: str) -> str:
    """A colon stays, as one variable may hold USER:PASSWORD. Only the first one divides them."""
    return quote(value, safe=":", errors="surrogateescape")
