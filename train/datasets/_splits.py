"""Who trains, who validates and who is kept for the final test."""

import zlib
from collections.abc import Sequence
from typing import Literal

from ._person import OWN_DATA, Person

Role = Literal["train", "validation", "test", "external"]


def _keys(**names: str) -> frozenset[str]:
    return frozenset(f"{dataset}/{n}" for dataset, text in names.items() for n in text.split())


_TEST = _keys(brist1d="P07 P12 P19", azt1d="5 10 15 20 25", t1d_uom="2308 2310")
# Five-minute sensors from the same three cohorts as the test people.
_VALIDATION = _keys(brist1d="P03 P17 P24", azt1d="1 3 12 17 21", t1d_uom="2309 2313")
_EXTERNAL_DATA_SET = "weinstock"
_ONE_IN_OF_OTHERS_VALIDATES = 5

MAIN_DATA_SETS = {"brist1d", "azt1d", "t1d_uom"}
"""The cohorts whose test and validation people are named above."""


def role_of(person: Person) -> Role:
    """Depends on nothing but who the person is, so no run can move someone across."""
    if person.dataset == _EXTERNAL_DATA_SET:
        return "external"
    if person.dataset == OWN_DATA:
        return "train"
    if person.key in _TEST:
        return "test"
    if person.dataset in MAIN_DATA_SETS:
        return "validation" if person.key in _VALIDATION else "train"
    drawn = zlib.crc32(person.key.encode()) % _ONE_IN_OF_OTHERS_VALIDATES == 0
    return "validation" if drawn else "train"


def with_role(people: Sequence[Person], role: Role) -> list[Person]:
    return [person for person in people if role_of(person) == role]
