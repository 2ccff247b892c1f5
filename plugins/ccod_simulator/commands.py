"""The commands' options. The work is imported only when one runs, so `ccod --help` stays quick."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ccod.plugin_api import InputError
from ccod_simulator.feed_names import FeedName

Layout = Literal["paper1", "paper2", "hexagonal", "fifteen-sectors"]

_LAYOUT_HELP = "The paper's 32 or 77 cells, a hexagonal grid, or 15 sectors with power to tune."
LayoutOption = Annotated[
    Literal[Layout, "town"] | None,
    typer.Option(help=f"{_LAYOUT_HELP} Or a town with hills and traffic. Default: paper1."),
]
CityPath = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Ray-traced paths, instead of a layout.")
]
FeedOption = Annotated[FeedName, typer.Option(help="What the network tells of itself.")]
Sites = Annotated[
    int | None, typer.Option(min=1, max=10_000, help="For the hexagonal layout. Default: 19.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Another seed, another world.")]
ReportPath = Annotated[
    Path | None, typer.Option(metavar="FILE", dir_okay=False, help="Also write an HTML report.")
]


def demo(
    rounds: Annotated[int, typer.Option(min=1, help="How many rounds to run.")] = 10,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the settings and the journal here.")
    ] = None,
    report: ReportPath = None,
    layout: LayoutOption = None,
    sites: Sites = None,
    city: CityPath = None,
    feed: FeedOption = "reports",
    seed: Seed = 0,
) -> None:
    """Tune a simulated network round by round, then show before and after."""
    from ccod_simulator.demo import run_demo
    from ccod_simulator.examples import example

    typer.echo(run_demo(example(layout, sites, city, seed, feed, rounds), rounds, out, report))


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it is missing.")],
    layout: LayoutOption = None,
    sites: Sites = None,
    city: CityPath = None,
    feed: FeedOption = "reports",
    seed: Seed = 0,
) -> None:
    """Write commented settings that run on the simulator, and sample input files."""
    import shlex

    from ccod_simulator.examples import example
    from ccod_simulator.project import write_project

    written = write_project(folder, example(layout, sites, city, seed, feed))
    for path in written:
        typer.echo(f"Wrote {path}")
    typer.echo(f"Next: ccod round -c {shlex.quote(str(written[0]))}")


def optimize(
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Default: ccod.toml, if it is here."),
    ] = None,
    layout: Annotated[
        Layout | None, typer.Option(help=f"Instead of a settings file. {_LAYOUT_HELP}")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", dir_okay=False, help="Gets the best settings.")
    ] = Path("best-settings.csv"),
    report: ReportPath = None,
    method: Annotated[
        Literal["hybrid", "bo", "random"], typer.Option(help="Algorithm 1, or a baseline.")
    ] = "hybrid",
    iterations: Annotated[int, typer.Option(min=0, help="Trials after the population.")] = 1000,
    population: Annotated[int, typer.Option(min=4, max=1000, help="Random first trials.")] = 200,
    neighbours: Annotated[
        int | None, typer.Option(min=1, help="Cells in a user's model. Default: 8; paper2, 10.")
    ] = None,
    users: Annotated[
        int | None, typer.Option(min=1, max=100_000, help="How many users to optimize for.")
    ] = None,
    weak_weight: Annotated[
        float | None,
        typer.Option(min=0, max=1, help="Minimize weak and over-coverage instead, with this λ."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**32 - 1, help="Of the search, and of a layout.")
    ] = None,
) -> None:
    """Run the paper's Algorithm 1 on the simulator. It tries wild settings, so only there."""
    from ccod_simulator import optimizing
    from ccod_simulator.project import SETTINGS_FILE

    if config is not None and layout is not None:
        raise InputError("give either a settings file or --layout, not both")
    if config is None and layout is None and Path(SETTINGS_FILE).exists():
        config = Path(SETTINGS_FILE)
    case = (
        optimizing.Case.of_layout(layout or "paper1", seed or 0)
        if config is None
        else optimizing.Case.of_settings(config, seed)
    )
    job = optimizing.Job(method, iterations, population, neighbours, users, weak_weight)
    typer.echo(optimizing.run_optimize(case, job, out, report))
