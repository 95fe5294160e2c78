"""PyInstaller's recipe for a folder that needs no Python: pyinstaller packaging/unhaze.spec"""

from importlib.util import find_spec
from pathlib import Path

from PyInstaller.building.api import COLLECT, EXE, PYZ
from PyInstaller.building.build_main import Analysis
from PyInstaller.utils.hooks import collect_submodules, copy_metadata

HERE = Path(SPECPATH)
ROOTS = [HERE.parent / "stream", HERE.parent / "kernels"]
# The cluster's workers need a real installation anyway. The rest is for developers.
LEFT_OUT = ["dask", "distributed", "bokeh", "torch", "matplotlib", "tkinter", "pytest", "mypy"]

# Commands and methods are imported by name, so all of ours goes in, with its pages and weights.
modules, data = [], []
for root in ROOTS:
    for path in sorted(root.rglob("*")):
        place = path.relative_to(root)
        if path.suffix == ".py":
            modules.append(".".join(place.with_suffix("").parts).removesuffix(".__init__"))
        elif path.is_file() and "__pycache__" not in place.parts:
            data.append((str(path), str(place.parent)))

# For --version and `unhaze doctor`.
data += copy_metadata("unhaze", recursive=True)
for extra in filter(find_spec, ["rawpy", "pyvirtualcam"]):
    data += copy_metadata(extra)

analysis = Analysis(
    [str(HERE / "launcher.py")],
    pathex=list(map(str, ROOTS)),
    hiddenimports=[*modules, *collect_submodules("av"), *collect_submodules("imagecodecs")],
    datas=data,
    excludes=LEFT_OUT,
    # numba caches only what has a source file, and the cache is named after the kernels' source.
    module_collection_mode={"unhaze_kernels": "py"},
)
program = EXE(PYZ(analysis.pure), analysis.scripts, exclude_binaries=True, name="unhaze", upx=False)
COLLECT(program, analysis.binaries, analysis.datas, name="unhaze", upx=False)
