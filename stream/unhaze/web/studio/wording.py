"""Messages that were written for the terminal, in words that fit the page."""

import re

from unhaze.errors import UnhazeError, cause_of

_FOR_THE_PAGE = {
    r"already exists; .*--overwrite.*": (
        "a file of this name has appeared since the export was asked for; "
        "try again to replace it or to keep both"
    ),
    r"try a smaller --size, or trim it": "choose a higher limit, or trim it",
    r"try (a \.jpg, or )?a smaller --size": "choose a higher limit, or 1080p for sharing",
    r"leaves out despeckle": "leaves out speck removal",
    r" \(the moov box\)": "",
    r"raw photographs need rawpy.*": (
        "this copy of unhaze was installed without support for raw photos; "
        "open the camera's JPEG of the same shot instead"
    ),
    r"all that could be (decoded|read) was kept": "an export keeps all that can be read",
}
# Whatever other advice there is for the terminal cannot be followed here.
_TERMINAL_ADVICE = re.compile(r"; (?:[^;]*[ (])?(?:--[a-z]|pip install|`unhaze )[^;]*")


def for_the_page(message: str) -> str:
    for pattern, words in _FOR_THE_PAGE.items():
        message = re.sub(pattern, words, message)
    return _TERMINAL_ADVICE.sub("", message)


def explained(error: Exception, *named: object) -> str:
    """The cause alone, for showing beside the name of a file that is among `named`."""
    if not isinstance(error, UnhazeError):
        return f"{type(error).__name__}: {cause_of(error)}"
    message = str(error)
    for path in named:
        message = message.removeprefix(f"{path}: ")
    return for_the_page(message)
