import shutil

import pytest

from support.studio_rig import StudioRig, fill_card


@pytest.fixture(scope="session")
def master_card(tmp_path_factory):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    return fill_card(tmp_path_factory.mktemp("master") / "card")


@pytest.fixture
def card(master_card, tmp_path):
    return shutil.copytree(master_card, tmp_path / "card")


@pytest.fixture
def open_studio(tmp_path):
    rigs = []

    def open_studio(*paths, **options):
        rigs.append(StudioRig(tmp_path, paths, **options))
        return rigs[-1]

    yield open_studio
    for rig in rigs:
        rig.studio.close()
        rig.studio._preparing.join()


@pytest.fixture
def rig(open_studio, card):
    return open_studio(card)


@pytest.fixture
def visit(new_page):
    def visit(rig, **options):
        page = new_page(rig.port, **{"viewport": {"width": 1200, "height": 800}} | options)
        page.goto(rig.url)
        return page

    return visit
