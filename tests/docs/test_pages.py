"""The manual's links lead somewhere, and its CLI page is current."""

import re
import runpy

import pytest

from support.manual import MANUAL, PAGES, ROOT, name_of, prose_of


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links_in(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    broken = [
        (target, anchor)
        for target, anchor in links_in(page)
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    readme, *others = MANUAL
    assert {page.resolve() for page in others} <= {target for target, _ in links_in(readme)}


def test_the_command_line_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "generate_cli.py"))
    assert generator["PAGE"].read_text(encoding="utf-8") == generator["reference"]()
