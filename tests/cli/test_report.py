import pytest

from ccod.cli.main import main
from tests.monitoring.journals import fill_journal, make_config


def report(config, out, *more):
    with pytest.raises(SystemExit) as done:
        main(["report", "-c", str(config.origin.path), "--out", str(out), *more])
    return done.value.code


def test_before_any_round_it_says_so_and_creates_nothing(tmp_path, capsys):
    config = make_config(tmp_path)
    assert report(config, tmp_path / "report.html") == 1
    assert "run a round first" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [config.origin.path]


@pytest.mark.parametrize("name", ["my settings.toml", "state/journal.sqlite"])
def test_it_never_writes_over_what_it_reads(name, tmp_path):
    config = make_config(tmp_path)
    fill_journal(config)
    content = (tmp_path / name).read_bytes()
    assert report(config, tmp_path / name) == 2
    assert (tmp_path / name).read_bytes() == content


def test_it_exports_the_waiting_proposal(tmp_path):
    config = make_config(tmp_path)
    fill_journal(config)
    assert report(config, tmp_path / "report.html", "--export", str(tmp_path / "out")) == 0
    assert '1,"C2",4.5,' in (tmp_path / "out/changes.csv").read_text()
