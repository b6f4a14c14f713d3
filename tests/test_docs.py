"""The manual shows what its code prints and draws, and its links lead somewhere."""

import re

import pytest
from manual import PAGES, rebuilt
from PIL import Image


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page):
    def check(path, figure, fingerprint):
        with Image.open(path) as picture:
            assert picture.text["fingerprint"] == fingerprint, "run: make manual"

    text = page.read_text(encoding="utf-8")
    assert rebuilt(page, check) == text, "run: make manual"
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists() and (not anchor or anchor in anchors(linked)), (target, anchor)
