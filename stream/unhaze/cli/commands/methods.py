"""`unhaze methods`"""

from unhaze_kernels.methods import METHODS


def methods() -> None:
    """List the restoration methods."""
    width = max(map(len, METHODS))
    for name, method in METHODS.items():
        credit = f" ({method.authors})" if method.published else ""
        print(f"{name:<{width}}  {method.summary}{credit}")
