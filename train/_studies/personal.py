"""What `glucast personalize` gains over the default with its own adaptation, on the test people."""

import math
import tempfile
from pathlib import Path

import numpy as np

from convert import write_bundle
from edge.bundle import load_bundle
from edge.core import Past, Settings

from .._fitting.personal import Verdict, fine_tune, judge, judging_start_s
from .._jobs import Job
from ..datasets import with_role
from .parts import charts
from .parts.lab import Lab


def run(lab: Lab) -> None:
    people = with_role(lab.people("azt1d", "brist1d", "t1d_uom"), "test")[: lab.pick(1, 10, 10)]
    identity, rows, changes = load_bundle("default").model.identity, [], {}
    for layers in lab.pick(("output",), ("output", "all"), ("output", "all")):
        jobs = [
            Job(_personalize, (p.past.glucose_only(), layers == "all", identity)) for p in people
        ]
        verdicts: list[Verdict] = lab.jobs.run(f"{layers} layers", jobs)
        errors = np.mean([[*v.base_rmse_mgdl, *v.personal_rmse_mgdl] for v in verdicts], axis=0)
        base, personal = np.sum([[v.base_tally, v.personal_tally] for v in verdicts], axis=0)
        change = changes[layers] = np.array(
            [100 * ((v.error_ratio["value"] or math.nan) - 1) for v in verdicts]
        )
        rows.append(
            [
                layers,
                *(f"{before:.2f} to {after:.2f}" for before, after in errors.reshape(2, 2).T),
                f"{change.mean():+.1f} ({change.min():+.1f} to {change.max():+.1f})",
                f"{base[1]:.0f} to {personal[1]:.0f} of {base[0]:.0f}",
                f"{base[4] / base[5]:.2f} to {personal[4] / personal[5]:.2f}",
                sum(verdict.worth_using for verdict in verdicts),
            ]
        )
    lab.note(f"{len(people)} test people, on glucose alone, each judged on their latest weeks.")
    columns = ["Layers tuned", "RMSE +30", "RMSE +60", "Change %, mean and range", "Lows warned"]
    lab.table("From default to personal", [*columns, "False a day", "Judged worth using"], rows)
    lab.figure("people", charts.boxes({"Change in RMSE, %": changes}))


def _personalize(past: Past, all_layers: bool, _base_identity: str) -> Verdict:
    """The identity is only there to tell the cache when the default has changed."""
    base, start_s = load_bundle("default"), judging_start_s(past)
    earlier = past.between(-math.inf, start_s)
    tuned = fine_tune(base, earlier, all_layers=all_layers, seed=0, report=lambda _: None)
    with tempfile.TemporaryDirectory() as folder:
        write_bundle(tuned, Path(folder, "me.glucast"))
        personal = load_bundle(Path(folder, "me.glucast")).model
    return judge(past, start_s, base.model, personal, Settings())
