"""What a study is given, and what it gives back."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

from firmware_bridge import GlucastError

from ..._jobs import Jobs
from ...datasets import Person
from ...datasets._catalog import load_data_set

Form = Literal["quick", "standard", "full"]
Cell = str | float
_Choice = TypeVar("_Choice")

_QUICK_PEOPLE, _QUICK_READINGS = 4, 900


@dataclass
class Lab:
    name: str
    form: Form
    data: Path | None
    out: Path
    jobs: Jobs
    _tables: list[dict[str, Any]] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)
    _figures: list[str] = field(default_factory=list)

    def pick(self, quick: _Choice, standard: _Choice, full: _Choice) -> _Choice:
        return {"quick": quick, "standard": standard, "full": full}[self.form]

    def people(self, *datasets: str) -> list[Person]:
        if self.data is None:
            raise GlucastError("Name the folder of data sets, as DATA or in GLUCAST_DATA.")
        return [person for name in datasets for person in load_data_set(self.data, name)]

    def few_if_quick(self, people: Sequence[Person]) -> list[Person]:
        if self.form != "quick":
            return list(people)
        return [first_readings(person, _QUICK_READINGS) for person in people[:_QUICK_PEOPLE]]

    def note(self, text: str) -> None:
        self._notes.append(text)

    def table(self, title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        plain = [[_plain(cell) for cell in row] for row in rows]
        self._tables.append({"title": title, "columns": list(columns), "rows": plain})

    def figure(self, name: str, figure: Any) -> None:
        self._figures.append(f"{name}.png")
        figure.savefig(self.out / self._figures[-1], dpi=90)

    def write(self) -> str:
        """Saves results.json and results.md, and returns the latter."""
        results = {"format_version": 1, "study": self.name, "form": self.form, "notes": self._notes}
        results |= {"tables": self._tables, "figures": self._figures}
        parts = [f"# {self.name}, {self.form} form", *self._notes]
        for table in self._tables:
            rows = [table["columns"], ["---"] * len(table["columns"]), *table["rows"]]
            lines = (f"| {' | '.join(map(_shown, row))} |" for row in rows)
            parts += [f"**{table['title']}**", "\n".join(lines)]
        text = "\n\n".join([*parts, *(f"![]({name})" for name in self._figures)]) + "\n"
        (self.out / "results.json").write_text(json.dumps(results, indent=1), encoding="utf-8")
        (self.out / "results.md").write_text(text, encoding="utf-8")
        return text


def first_readings(person: Person, count: int) -> Person:
    times_s = person.past.glucose_mgdl.times_s
    end_s = float(times_s[count]) if count < len(times_s) else math.inf
    return Person(person.dataset, person.name, person.past.between(-math.inf, end_s))


def _plain(cell: Cell) -> Cell | None:
    if isinstance(cell, str | int):
        return cell
    return float(cell) if math.isfinite(cell) else None


def _shown(cell: Cell | None) -> str:
    if not isinstance(cell, float):
        return "-" if cell is None else str(cell)
    return (
        f"{cell:.1e}"
        if 0 < abs(cell) < 0.001
        else f"{cell:.3f}"
        if abs(cell) < 1
        else f"{cell:.2f}"
    )
