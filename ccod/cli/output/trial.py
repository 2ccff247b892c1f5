"""A trial's result, and a proposed control group, as text and JSON."""

from textwrap import wrap
from typing import TYPE_CHECKING, Any

from ccod.cli.output.text import table
from ccod.radio.cells import Cells
from ccod.store.records import Trial
from ccod.wording import counted, iso_time

if TYPE_CHECKING:
    from ccod.trial.groups import Split

_GOOD_MISMATCH = 0.5


def trial_json(trial: Trial) -> dict[str, Any]:
    return {
        "goal": trial.goal,
        "start": iso_time(trial.start_s),
        "gain": trial.gain,
        "interval": None if trial.gain is None else [trial.low, trial.high],
        "confidence": 0.95,
        "conclusive": trial.is_conclusive,
        "summary": trial.summary,
        "days_before": trial.days_before,
        "days_after": trial.days_after,
        "tuned_cells": trial.tuned_cells,
        "control_cells": trial.control_cells,
    }


def split_json(cells: Cells, split: "Split") -> dict[str, Any]:
    groups = {"control": split.control, "buffer": split.buffer, "tuned": split.tuned}
    return {
        **{name: [cells.ids[row] for row in it.nonzero()[0]] for name, it in groups.items()},
        "means": {name: {"tuned": it[0], "control": it[1]} for name, it in split.means.items()},
        "mismatch": split.mismatch,
    }


def split_lines(split: dict[str, Any]) -> list[str]:
    lines = []
    for name, advice in (
        ("control", "Set `control` to 1 for {}:"),
        ("buffer", "Set `locked` to 1 for {} between the groups:"),
    ):
        if ids := split[name]:
            lines += [advice.format(counted(len(ids), "cell"))]
            lines += [f"  {line}" for line in wrap(" ".join(ids), 98, break_on_hyphens=False)]
    rows = [
        (name, f"{it['tuned']:.4g}", f"{it['control']:.4g}") for name, it in split["means"].items()
    ]
    match = "well" if split["mismatch"] < _GOOD_MISMATCH else "poorly"
    return [
        *lines,
        f"That leaves {counted(len(split['tuned']), 'cell')} to tune. The groups match {match}: "
        f"they differ by {split['mismatch']:.2f} standard deviations.",
        *table([("Mean", "Tuned", "Control"), *rows]),
    ]
