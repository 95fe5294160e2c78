"""The parts of the page that follow from the methods and the options."""

import json
from html import escape

from unhaze.engine.option import Number
from unhaze.engine.settings import ADJUSTMENTS, OPTIONS, Settings
from unhaze.web.pages import TUNING_WORDS, slider
from unhaze.web.studio.edits import EDITABLE
from unhaze_kernels.methods import METHODS

_STEP = 0.01
_PLAIN_WORDS = {
    "strength": ("Haze removal", "0% leaves the haze, and 200% doubles the change."),
    "denoise": ("Grain removal", "Removes the grain that restoring brings out."),
    "despeckle": ("Speck removal", "Removes drifting specks from clips, and some small fish too."),
    "smoothing": ("Steadiness", "How slowly the correction follows the scene."),
    "warmth": ("Warmth", "Bluer to the left, yellower to the right."),
    "tint": ("Tint", "Greener to the left, pinker to the right."),
    "saturation": ("Colourfulness", "Grey to the left, vivid to the right."),
    **TUNING_WORDS,
}
_RESTORING = ("strength", "clarity", "water", "denoise", "despeckle")


def fields() -> dict[str, str]:
    """HTML, by its placeholder in index.html. An option that is new appears under "Advanced"."""
    sliders = {}
    for name in EDITABLE:
        if isinstance(OPTIONS[name].kind, Number):
            words = name.replace("_", " ").capitalize(), OPTIONS[name].help
            step = 0.1 if name == "smoothing" else _STEP
            sliders[name] = slider(name, *_PLAIN_WORDS.get(name, words), step)
    defaults = {
        method: {name: Settings(method=method).in_effect(name) for name in sliders}
        for method in METHODS
    }
    return {
        "defaults": escape(json.dumps(defaults)),
        "restoring": "".join(map(sliders.pop, _RESTORING)),
        "adjustments": "".join(map(sliders.pop, ADJUSTMENTS)),
        "advanced": "".join(sliders.values()),
        "methods": "".join(
            f'<label class="choice"><input type="radio" name="method" value="{name}">'
            f"<b>{name.replace('-', ' ').capitalize()}</b>"
            f"<small>{escape(method.summary)}</small></label>"
            for name, method in METHODS.items()
        ),
    }
