"""The real round loop on the simulator, scored on users whom it never measured."""

from pathlib import Path
from tempfile import TemporaryDirectory

from ccod.plugin_api import PluginError
from ccod.plugin_api._simulator_commands import (
    Config,
    Journal,
    Report,
    Tuner,
    View,
    configure_logging,
    load_without_variables,
    progress,
    read_cells,
    write_report,
)
from ccod_simulator.actuator import read_state
from ccod_simulator.examples import Example
from ccod_simulator.project import SETTINGS_FILE, write_project
from ccod_simulator.settings import SimulatorSettings
from ccod_simulator.summary import before_and_after, score_rows


def run_demo(example: Example, rounds: int, out: Path | None, report: Path | None) -> str:
    """The text to show."""
    with TemporaryDirectory(prefix="ccod-demo-") as scratch:
        folder = out or Path(scratch)
        write_project(folder, example)
        config = load_without_variables(folder / SETTINGS_FILE)
        _tune(example, config, rounds)
        text = _outcome(example, config, rounds, report)
    kept = [] if out is None else [f"The settings and the journal are in {out}."]
    return "\n".join([text, *kept, *([] if report is None else [f"The report is {report}."])])


def _tune(example: Example, config: Config, rounds: int) -> None:
    configure_logging()
    number = 1
    tuner = Tuner(config, lambda: example.now_s(number))
    with tuner, progress("Tuning", rounds) as advance:
        while number <= rounds:
            record = tuner.run_round()
            if record.outcome == "failed":
                raise PluginError(f"the demo stopped in round {record.number}: {record.reason}")
            advance()
            number += 1


def _outcome(example: Example, config: Config, rounds: int, report: Path | None) -> str:
    cells, objective = read_cells(config.network).cells, config.objective.build()
    judge = example.judge(SimulatorSettings.model_validate(config.source.options))
    tuned = read_state(config.state_dir).live(cells)
    before, after = judge.users(cells.settings), judge.users(tuned)
    title = (
        f"{len(cells)} simulated cells after {rounds} round{'s' * (rounds != 1)}, for {judge.whom}"
    )
    if report is not None:
        with Journal(config.state_dir, read_only=True) as journal:
            records = journal.rounds(last=rounds)
        page = Report(
            title="Demo",
            summary=f"{title}.",
            cells=cells,
            settings_before=cells.settings,
            settings_after=tuned,
            before=View(before, "simulated"),
            after=View(after, "simulated"),
            objective=objective,
            rounds=records,
        )
        write_report(page, report)
    rows = (
        {**judge.further_rows(settings), **score_rows(objective.score(users))}
        for settings, users in ((cells.settings, before), (tuned, after))
    )
    return before_and_after(f"{title}:", *rows)
