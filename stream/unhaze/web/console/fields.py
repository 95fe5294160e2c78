"""The parts of the page that follow from the methods and the options."""

from html import escape

from unhaze.engine.option import Number
from unhaze.engine.settings import OPTIONS
from unhaze.web.pages import TUNING_WORDS, slider
from unhaze_kernels.methods import METHODS

_STEP = 0.05
# These have their own places in the dock, which has no room for more.
_DOCKED = ("strength", "smoothing")


def fields() -> dict[str, str]:
    """HTML, by its placeholder in index.html."""
    words = TUNING_WORDS | {
        name: (name.replace("_", " ").capitalize(), option.help)
        for name, option in OPTIONS.items()
        if option.adjustable and isinstance(option.kind, Number) and name not in TUNING_WORDS
    }
    sliders = {name: slider(name, label, hint, _STEP) for name, (label, hint) in words.items()}
    return {
        "methods": "".join(
            f'<option title="{escape(method.summary)}">{name}</option>'
            for name, method in METHODS.items()
        ),
        "strength": sliders["strength"],
        "more_sliders": "".join(html for name, html in sliders.items() if name not in _DOCKED),
    }
