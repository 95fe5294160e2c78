"""`unhaze bench`"""

from dataclasses import replace
from json import dumps

from unhaze.cli.comparing import Json, Methods, print_table, status_line
from unhaze.cli.options import with_settings
from unhaze.engine.settings import Settings
from unhaze_kernels.methods import METHODS


@with_settings("threads")
def bench(methods: Methods = None, *, settings: Settings, json: Json = False) -> None:
    """Measure each method's frames per second on this machine."""
    chosen = {name: replace(settings, method=name) for name in methods or METHODS}

    from unhaze.compare.speed import SIZES, foggy_pan, frames_per_second

    rates: dict[str, dict[str, float]] = {name: {} for name in chosen}
    with status_line() as show:
        for label, size in SIZES.items():
            frames = foggy_pan(*size)
            for name, each in chosen.items():
                show(name, label)
                rates[name][label] = round(frames_per_second(each, frames), 1)

    if json:
        print(dumps({"frames_per_second": rates}, indent=2))
        return
    rows = {name: [(f"{rate:.0f}", False) for rate in row.values()] for name, row in rates.items()}
    print_table("Frames restored per second, without decoding or encoding", list(SIZES), rows)
