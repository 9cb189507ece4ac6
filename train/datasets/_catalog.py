"""Which data sets there are, how each is recognised, and whom to credit."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from edge._terms.times import to_datetime
from edge.core import Past
from edge.recordings import ReadOptions, Recording, read_recording
from firmware_bridge import GlucastError

from . import _readers
from ._person import OWN_DATA, Person
from ._repeats import without_repeats


@dataclass(frozen=True)
class _DataSet:
    marker: str  # a path that only this set's folder has
    read: Callable[[Path], Iterator[Person]]
    credit: str


_DATA_SETS = {
    "azt1d": _DataSet(
        "CGM Records",
        _readers.read_azt1d,
        "AZT1D: Khamesian et al. 2025, doi:10.17632/gk9m674wcx.1, CC BY 4.0",
    ),
    "t1d_uom": _DataSet(
        "Glucose Data",
        _readers.read_t1d_uom,
        "T1D-UOM: Alsuhaymi et al. 2025, doi:10.1038/s41597-025-05695-1, CC BY 4.0",
    ),
    "brist1d": _DataSet(
        "Bris-T1D_Open-metadata.csv",
        _readers.read_brist1d,
        "BrisT1D: James et al. 2025, doi:10.5523/bris.33z5jc8fa6tob21ptrugzqog08, CC BY 4.0",
    ),
    "adolescents": _DataSet(
        "Abbott.csv",
        _readers.read_adolescents,
        "Dutch adolescents: ictinnovaties-zorg, "
        "dataset-diabetes-adolescents-time-series-with-heart-rate, CC BY 4.0",
    ),
    "shanghai": _DataSet(
        "Shanghai_T2DM",
        _readers.read_shanghai,
        "Shanghai T1DM and T2DM: Zhao et al. 2023, Sci Data 10:35, CC BY 4.0",
    ),
    "hall": _DataSet(
        "Hall_2018-metadata.csv",
        _readers.read_hall,
        "Hall et al. 2018, PLoS Biol 16:e2005143, CC BY 4.0",
    ),
    "colas": _DataSet(
        "Colas_2019-metadata.csv",
        _readers.read_colas,
        "Colas et al. 2019, PLoS ONE 14:e0225817, CC BY 4.0",
    ),
    "weinstock": _DataSet(
        "Weinstock2016_processed.zip",
        _readers.read_weinstock,
        "Weinstock et al. 2016, T1D Exchange, JAEB public data set 537",
    ),
}


def credits_for(people: Iterable[Person]) -> list[str]:
    """One citation for each open data set that these people come from."""
    used = {person.dataset for person in people}
    return [dataset.credit for name, dataset in _DATA_SETS.items() if name in used]


def load_people(
    paths: Iterable[Path],
    options: ReadOptions | None = None,
    report: Callable[[str], None] = lambda _text: None,
) -> list[Person]:
    """Read data set folders, folders of data sets or of exports, and files of one person each.

    No trace comes twice, under whatever names.
    """
    people: list[Person] = []
    for path in {path.resolve(): path for path in paths}.values():
        if path.is_dir():
            found = _read_data_sets(path, _DATA_SETS.values())
            people += found or _read_exports(path, options, report)
        else:
            people.append(_read_export(path, options, report))
    return without_repeats(people, report)


def _read_export(file: Path, options: ReadOptions | None, report: Callable[[str], None]) -> Person:
    recording = read_recording(file, options)
    report(recording.describe())
    return Person(OWN_DATA, file.stem, on_the_wall_clock(recording))


def _read_exports(
    folder: Path, options: ReadOptions | None, report: Callable[[str], None]
) -> list[Person]:
    for parent in folder.resolve().parents[:2]:
        # As mere files, its test people would not be known for who they are.
        if any((parent / dataset.marker).exists() for dataset in _DATA_SETS.values()):
            raise GlucastError(f"{folder} is part of a data set. Name its folder, {parent}.")
    people = []
    for file in sorted(folder.iterdir()):
        try:
            if file.is_file() and not file.name.startswith("."):
                people.append(_read_export(file, options, report))
        except GlucastError as error:
            if file.suffix.lower() == ".csv":
                raise
            report(f"Left out: {error}")
    if not people:
        raise GlucastError(
            f"{folder} holds no export and none of the data sets: {', '.join(_DATA_SETS)}."
        )
    return people


def load_data_set(folder: Path, name: str) -> list[Person]:
    """One data set, from its own folder or a folder of data sets."""
    if people := _read_data_sets(folder, [_DATA_SETS[name]]) if folder.is_dir() else []:
        return without_repeats(people, lambda _text: None)
    raise GlucastError(f"This needs the data set {name}, and {folder} does not hold it.")


def on_the_wall_clock(recording: Recording) -> Past:
    """Shifted by the zone's offset at the end. One offset for all keeps the readings in order."""
    past = recording.past
    end = to_datetime(float(past.glucose_mgdl.times_s[-1])).astimezone(recording.timezone)
    return past.shifted((end.utcoffset() or timedelta()).total_seconds())


def _read_data_sets(folder: Path, datasets: Collection[_DataSet]) -> list[Person]:
    found = [
        (candidate, dataset)
        for candidate in (folder, *sorted(folder.iterdir()))
        for dataset in datasets
        if (candidate / dataset.marker).exists()
    ]
    people: list[Person] = []
    for path, dataset in found:
        try:
            people += [person for person in dataset.read(path) if len(person.past.glucose_mgdl)]
        except (KeyError, ValueError, OSError) as error:
            raise GlucastError(f"{path} is not in its publisher's layout: {error}") from error
    return people
