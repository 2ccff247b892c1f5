"""The real round loop on the simulator, scored on users whom it never measured."""

from pathlib import Path
from tempfile import TemporaryDirectory

from ccod.plugin_api import Cells, PluginError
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
from ccod_simulator.network import World
from ccod_simulator.project import SETTINGS_FILE, write_project
from ccod_simulator.settings import SimulatorSettings
from ccod_simulator.source import UNSEEN_USERS_SEED
from ccod_simulator.summary import before_and_after, score_rows

_UNSEEN_USERS = 20_000


def run_demo(cells: Cells, seed: int, rounds: int, out: Path | None, report: Path | None) -> str:
    """The text to show."""
    with TemporaryDirectory(prefix="ccod-demo-") as scratch:
        folder = out or Path(scratch)
        write_project(folder, cells, seed)
        config = load_without_variables(folder / SETTINGS_FILE)
        _tune(config, rounds)
        text = _outcome(config, rounds, report)
    kept = [] if out is None else [f"The settings and the journal are in {out}."]
    return "\n".join([text, *kept, *([] if report is None else [f"The report is {report}."])])


def _tune(config: Config, rounds: int) -> None:
    configure_logging()
    with Tuner(config) as tuner, progress("Tuning", rounds) as advance:
        for _ in range(rounds):
            record = tuner.run_round()
            if record.outcome == "failed":
                raise PluginError(f"the demo stopped in round {record.number}: {record.reason}")
            advance()


def _outcome(config: Config, rounds: int, report: Path | None) -> str:
    cells, objective = read_cells(config.network).cells, config.objective.build()
    source = SimulatorSettings.model_validate(config.source.options)
    world = World.of(cells, source, config.network.bandwidth_mhz)
    drop = world.drop(_UNSEEN_USERS, UNSEEN_USERS_SEED)
    tuned = read_state(config.state_dir).live(cells)
    before, after = drop.users(cells.settings), drop.users(tuned)
    title = (
        f"{len(cells)} simulated cells after {rounds} round{'s' * (rounds != 1)}, "
        f"for {len(drop):,} users whom the optimizer never measured"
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
    rows = (score_rows(objective.score(users)) for users in (before, after))
    return before_and_after(f"{title}:", *rows)
