import re
from functools import cache
from urllib.parse import unquote, urlsplit

from tests.support.servers import ROOT

PATTERNS = ("*.md", "docs/**/*.md", "clients/*/*.md", "examples/*/*.md")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


@cache
def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    target = page.parent / unquote(link.path) if link.path else page
    return target.exists() and (not link.fragment or link.fragment in anchors(target))


def test_every_relative_link_and_anchor_resolves():
    links = [
        (page, link)
        for pattern in PATTERNS
        for page in ROOT.glob(pattern)
        for link in map(urlsplit, re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(page)))
        if not link.scheme
    ]
    assert links
    assert [f"{page}: {link.geturl()}" for page, link in links if not resolves(page, link)] == []
