"""Finds one person's trace under two names, which would put it on both sides of a split."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ._person import OWN_DATA, Person, role_of

_RUN_READINGS = 48
# Two sensors can both sit still, or at the end of their range.
_MIN_CHANGES_IN_A_RUN = 24
_HASH_BASE = np.uint64(1_000_003)


def without_repeats(people: Sequence[Person], report: Callable[[str], None]) -> list[Person]:
    """Of two records that share a run of readings, one is left out, and the order is kept.

    Whoever is held out for testing stays, else the longer record, else the first. Of two own
    files that overlap, the shorter loses only the stretch that they share.
    """
    runs = [_runs(person) for person in people]
    hashes, counts = np.unique(
        np.concatenate([np.empty(0, np.uint64), *(np.unique(each) for each, _ in runs)]),
        return_counts=True,
    )
    repeated = hashes[counts > 1]
    kept: dict[int, Person] = {}
    owners: dict[int, Person] = {}
    for index in sorted(range(len(people)), key=lambda i: _precedence(people[i])):
        person, (hashes, starts) = people[index], runs[index]
        suspect = np.isin(hashes, repeated)
        suspects = list(zip(hashes[suspect].tolist(), starts[suspect].tolist(), strict=True))
        shared = {start: owners[run] for run, start in suspects if run in owners}
        rest = _rest_of(person, shared, report) if shared else person
        if rest is not None:
            kept[index] = rest
            owners = {run: person for run, _ in suspects} | owners
    return [kept[index] for index in sorted(kept)]


def _precedence(person: Person) -> tuple[bool, bool, int]:
    is_held_out = role_of(person) in ("test", "external")
    return not is_held_out, person.dataset == OWN_DATA, -len(person.past.glucose_mgdl)


def _runs(person: Person) -> tuple[NDArray[np.uint64], NDArray[np.intp]]:
    """A hash of each run's values, and where it starts. Not its times: publishers shift those."""
    values = np.rint(person.past.glucose_mgdl.values).astype(np.uint64)
    count = max(len(values) - _RUN_READINGS + 1, 0)
    hashes, changes = values[:count], np.zeros(count, np.uint8)
    for offset in range(1, _RUN_READINGS):
        following = values[offset : offset + count]
        hashes = hashes * _HASH_BASE + following
        changes += following != values[offset - 1 : offset - 1 + count]
    starts = np.flatnonzero(changes >= _MIN_CHANGES_IN_A_RUN)
    return hashes[starts], starts


def _rest_of(
    person: Person, shared: dict[int, Person], report: Callable[[str], None]
) -> Person | None:
    """`shared` says whose readings each repeated run is, by where it starts."""
    glucose, others = person.past.glucose_mgdl, {other.key: other for other in shared.values()}
    names = " and ".join(others)
    is_new = np.ones(len(glucose), bool)
    for key in others:
        starts = [start for start, other in shared.items() if other.key == key]
        is_new[min(starts) : max(starts) + _RUN_READINGS] = False
    are_files = all(each.dataset == OWN_DATA for each in (person, *others.values()))
    if not are_files or is_new.sum() < _RUN_READINGS:
        report(f"Left out {person.key}: it repeats readings of {names}.")
        return None
    report(f"Left out {(~is_new).sum():,} readings of {person.key} that {names} also holds.")
    return replace(person, past=replace(person.past, glucose_mgdl=glucose[is_new]))
