"""griffe's check for breaking changes, against the public names of commit c436930."""

from pathlib import Path

import griffe
import pytest

from .public_names import HEADING, describe

RELEASED = Path(__file__).with_name("public_names.txt").read_text()


@pytest.fixture(scope="module")
def today():
    return modules(describe(Path(__file__).parents[2]))


def modules(signatures):
    sections = (section.partition("\n") for section in signatures.split(HEADING)[1:])
    return {path: griffe.visit(path, Path(f"{path}.py"), code) for path, _, code in sections}


def breakages(released, today):
    return [
        f"{each.obj.path}: {each.kind.value} ({each.old_value})"
        for path, old in modules(released).items()
        for each in griffe.find_breaking_changes(old, today[path])
    ]


def test_every_released_name_still_works(today):
    assert breakages(RELEASED, today) == []


@pytest.mark.parametrize(
    ("was", "if_it_had_been"),
    [
        ("def load_bundle(name_or_path)", "def load_bundle(name)"),
        ("def load_bundle(", "def open_bundle("),
        ("def tick(self, now_s)", "def tick(self, now_s, quietly=False)"),
        ("def next_tick_s(", "def next_due_s("),
        ("low_mgdl=70", "low_mgdl=72"),
    ],
)
def test_a_break_is_found(today, was, if_it_had_been):
    assert was in RELEASED
    assert breakages(RELEASED.replace(was, if_it_had_been), today)
