"""Options that several commands share: which people to read, and where jobs run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from edge._cli.options import at_least, say
from edge._cli.recording_options import add_reading_arguments, read_options
from firmware_bridge import GlucastError

from ..datasets import Person, load_people, role_of, with_role


def add_data_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "data", metavar="DATA", type=Path, nargs="+", help="a data set's folder, or a person's file"
    )
    add_reading_arguments(parser)


def add_people_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--people",
        choices=("test", "validation", "external", "all"),
        help="default: the test people if DATA has any, else all",
    )


def everyone(arguments: Namespace) -> list[Person]:
    return load_people(arguments.data, read_options(arguments), say)


def chosen(people: list[Person], which: str | None) -> list[Person]:
    if which is None:
        return with_role(people, "test") or people
    if found := [person for person in people if which in ("all", role_of(person))]:
        return found
    raise GlucastError(f"DATA holds no {which} people. Try --people all.")


def add_job_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("jobs")
    group.add_argument("--jobs", metavar="N", type=at_least(1), help="at once; default one a core")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run them on this Dask cluster")
    group.add_argument(
        "--cache", metavar="DIR", type=Path, default=Path("runs/cache"), help="for finished jobs"
    )
