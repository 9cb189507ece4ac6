"""The manual's links lead somewhere, and every page can be found."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

PROJECT = Path(__file__).resolve().parents[1]
README = PROJECT / "README.md"
PAGES = [README, *sorted((PROJECT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = ("blueprints", "convert", "edge", "firmware_bridge", "train")
SOURCE_SUFFIXES = {".py", ".js", ".html", ".json", ".service", ".yaml"}


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them from the headings."""
    seen, found = Counter(), set()
    for heading in re.findall(r"^#+ (.+)$", prose(page), re.M):
        words = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", heading).strip().lower()
        anchor = re.sub(r"[^\w\- ]", "", words).replace(" ", "-")
        found.add(f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor)
        seen[anchor] += 1
    return found


def links(page):
    """The file and the anchor of each relative link or picture."""
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    for url in map(urlsplit, re.findall(r"\]\(([^)\s]+)[^)]*\)", text)):
        if not url.scheme:
            yield (page.parent / unquote(url.path)).resolve() if url.path else page, url.fragment


def exists(file, anchor):
    return file.exists() and (not anchor or anchor in anchors(file))


def broken_links(page):
    return [(file.name, anchor) for file, anchor in links(page) if not exists(file, anchor)]


def reachable(start):
    found, waiting = set(), [start]
    while waiting:
        if (page := waiting.pop()) not in found and page.suffix == ".md" and page.exists():
            found.add(page)
            waiting += [file for file, _ in links(page)]
    return found


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(PROJECT)))
def test_every_link_and_anchor_resolves(page):
    assert broken_links(page) == []


def test_every_page_is_reachable_from_the_readme():
    assert set(PAGES) - reachable(README) == set()


def test_every_page_that_the_source_names_exists():
    files = [PROJECT / "Makefile", PROJECT / "pyproject.toml"]
    for folder in SOURCE_FOLDERS:
        files += [file for file in (PROJECT / folder).rglob("*") if file.suffix in SOURCE_SUFFIXES]
    named = {
        match
        for file in files
        for match in re.findall(
            r"(?<![\w/])(docs/[\w/-]+(?:\.\w+)?)(?:#([\w-]+))?", file.read_text(encoding="utf-8")
        )
    }
    assert named
    assert [(path, anchor) for path, anchor in named if not exists(PROJECT / path, anchor)] == []


def test_a_missing_file_a_missing_anchor_and_a_lone_page_are_noticed(tmp_path):
    start, other, lone = (tmp_path.resolve() / f"{name}.md" for name in ("start", "other", "lone"))
    other.write_text('# "No data", `twice`\n\n## Same\n\n## Same\n\n```sh\n# comment\n```\n')
    lone.write_text("[back](start.md)\n")
    start.write_text(
        "[a](other.md#no-data-twice) [b](other.md#same-1) [c](https://example.org/x.md)\n"
        "[d](other.md#comment) [over two\nlines](#here) ![e](gone.png) `[f](lone.md)`\n"
    )
    assert broken_links(start) == [("other.md", "comment"), ("start.md", "here"), ("gone.png", "")]
    assert reachable(start) == {start, other}
