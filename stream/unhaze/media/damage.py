"""Remember where a file is damaged, and say so in a line."""

_SAME_SPOT_SECONDS = 2.0
_MOST_SPOTS_NAMED = 5


def clock_time(seconds: float) -> str:
    minutes, tenths = divmod(round(max(seconds, 0) * 10), 600)
    hours, minutes = divmod(minutes, 60)
    rest = f"{tenths / 10:04.1f}"
    return f"{hours}:{minutes:02}:{rest}" if hours else f"{minutes}:{rest}"


class Damage:
    """Times are seconds from the start of the clip, as a player shows them."""

    def __init__(self) -> None:
        self._spots: list[float] = []
        self._latest = float("-inf")
        self._cut_off: str | None = None

    def note(self, seconds: float) -> None:
        if seconds - self._latest > _SAME_SPOT_SECONDS:
            self._spots.append(seconds)
        self._latest = max(self._latest, seconds)

    def note_early_end(self, seconds: float, promised: float) -> None:
        self._cut_off = f"cut off at {clock_time(seconds)} of {clock_time(promised)}"
        self._spots = [spot for spot in self._spots if seconds - spot > _SAME_SPOT_SECONDS]

    def warnings(self) -> list[str]:
        found = [self._cut_off] if self._cut_off else []
        if self._spots:
            where = ", ".join(map(clock_time, self._spots[:_MOST_SPOTS_NAMED]))
            unnamed = len(self._spots) - _MOST_SPOTS_NAMED
            found.insert(0, f"damaged at {where}" + (f" and {unnamed} more" if unnamed > 0 else ""))
        return [f"{problem}; all that could be decoded was kept" for problem in found]
