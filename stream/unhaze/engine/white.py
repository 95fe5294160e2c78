"""What "this should be white" means for the warmth and the tint."""

from collections.abc import Sequence

from unhaze.engine.option import Rgb
from unhaze.engine.settings import ADJUSTMENTS, Settings
from unhaze.errors import UnhazeError
from unhaze_kernels.render.adjustment import Adjustment, balance_for

# Below this, a colour's hue is mostly noise.
_DARKEST = 0.06
_LEAST_LEVEL = 1 / 255


def adjustment_of(settings: Settings) -> Adjustment | None:
    """None if there is nothing to do."""
    amounts = {name: getattr(settings, name) for name in ADJUSTMENTS}
    return Adjustment.of(**amounts) if any(amounts.values()) else None


def neutralising(
    colour: Sequence[float], shown_with: Settings | None = None
) -> tuple[float, float]:
    """The warmth and the tint that make a restored colour grey, as far as their range allows.

    `colour` is red, green and blue in 0..1, after the adjustments of `shown_with`, if any.
    """
    rgb: Sequence[float] = Rgb().checked("the colour", colour)
    if shown_with and (adjustment := adjustment_of(shown_with)):
        if not adjustment.colourfulness:
            raise UnhazeError("a picture without colour shows no cast: raise the saturation")
        rgb = adjustment.undo(rgb)
    if max(rgb) < _DARKEST:
        raise UnhazeError("that spot is too dark to tell its colour: pick a brighter one")
    balance = balance_for(*(max(level, _LEAST_LEVEL) for level in rgb))
    warmth, tint = (round(min(max(amount, -1.0), 1.0), 3) for amount in balance)
    return warmth, tint
