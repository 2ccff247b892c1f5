import base64
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from lxml import html

from ccod.errors import InputError
from ccod.models.evidence import Gain
from ccod.monitoring.report.comparison import View
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.page import render_report, write_report
from ccod.radio.objective import Objective
from ccod.radio.parameters import H_HPBW, TILT
from ccod.store.records import RoundRecord
from tests.builders import make_cells
from tests.monitoring.journals import make_users
from tests.monitoring.report.browser import chromium, visit

ODD_ID = '<img src=x> & "$\\frac$"'


def make_report(cells=None, **fields):
    cells = cells or make_cells(ids=("C0", ODD_ID, "C2"))
    after = cells.settings.copy()
    after[0, TILT] -= 1.5
    after[1, [TILT, H_HPBW]] += 2, 30
    report = Report(
        title="A plan",
        summary="Two cells move.",
        cells=cells,
        settings_before=cells.settings,
        settings_after=after,
        before=View(make_users([-3, -1, 5, 9]), "predicted"),
        after=View(make_users([-3, 1, 1, 9]), "predicted"),
        gain=Gain(0.0123, 0.004),
        reasons={cells.ids[1]: "It overshoots <far>.", "C0": "It falls short."},
    )
    return replace(report, **fields)


def make_rounds():
    score = Objective().score(make_users([1, 2]))
    return [
        RoundRecord(number=1, started_s=0, outcome="changed", reason="Moved.", score=score),
        RoundRecord(number=2, started_s=60, outcome="failed", reason="No feed."),
        RoundRecord(number=3, started_s=120, outcome="rolled_back", reason="Harm.", score=score),
    ]


@cache
def usual_text():
    users = make_users([0, 1, 2, 3])
    measured = View(users, "measured", "Now", replace(Objective().score(users), ul=None))
    return render_report(make_report(rounds=make_rounds(), measured=[measured]))


def usual_page():
    return html.fromstring(usual_text())


def rows(page, section):
    return [
        [" ".join(cell.text_content().split()) for cell in row]
        for row in page.xpath(f"//section[@id='{section}']//tr")
    ]


def chart_text(image):
    return base64.b64decode(image.get("src").partition(",")[2]).decode()


def test_changes_are_listed_most_useful_first_with_reasons():
    _, first, second = rows(usual_page(), "changes")
    assert first == [
        "1",
        ODD_ID,
        "tilt 6° → 8° (+2°) horizontal beamwidth 70° → 100° (+30°) at its bound",
        "It overshoots <far>.",
    ]
    assert second == ["2", "C0", "tilt 6° → 4.5° (−1.5°)", "It falls short."]


def test_simulated_changes_need_no_reason_and_show_their_effect():
    views = {
        "before": View(make_users([-3, -1, 5, 9]), "simulated"),
        "after": View(make_users([-3, 1, 1, 8]), "simulated"),
    }
    table = rows(html.fromstring(render_report(make_report(reasons={}, **views))), "changes")
    assert [(row[1], row[3]) for row in table[1:]] == [("C0", "−0.5 dB"), (ODD_ID, "+2.0 dB")]


def test_the_map_colours_each_change_and_points_it_by_azimuth():
    down, up = (usual_page().xpath(f"//svg//path[@class='{kind}']") for kind in ("down", "up"))
    assert (len(down), len(up)) == (1, 1)
    # 150° ± 50°: the first edge points east and a little south, which is down the page.
    east, south = map(float, re.search(r"l(\S+) (\S+)a", down[0].get("d")).groups())
    assert np.degrees(np.arctan2(east, -south)) == pytest.approx(100, abs=0.5)


def test_predicted_and_measured_figures_stand_apart():
    predicted, measured = rows(usual_page(), "effect-1"), rows(usual_page(), "effect-2")
    assert predicted[0] == ["Downlink", "Before predicted", "After predicted", "Change"]
    assert predicted[1] == ["Outage", "50.00%", "25.00%", "−25.00 pt"]
    assert measured[:2] == [["Downlink", "Now measured"], ["Outage", "0.00%"]]


def test_an_uplink_that_the_feed_lacks_is_called_assumed_and_never_measured():
    assert rows(usual_page(), "effect-1")[5][0] == "Uplink (assumed)"
    assert "Uplink" not in str(rows(usual_page(), "effect-2") + rows(usual_page(), "worst"))


def test_losers_are_shown_beside_winners():
    names, downlink, _ = rows(usual_page(), "effect-1")[10:13]
    assert dict(zip(names[1:], downlink[1:], strict=True)) == {
        "Gain over 1 dB": "25.0%",
        "Lose over 1 dB": "25.0%",
        "Lose over 3 dB": "25.0%",
        "Leave outage": "25.0%",
        "Fall into outage": "0.0%",
    }


def test_a_prediction_is_never_subtracted_from_a_measurement():
    report = make_report(before=View(make_users([1, 2, 3]), "measured"))
    table = rows(html.fromstring(render_report(report)), "effect-1")
    assert table[0] == ["Downlink", "Before measured", "After predicted"]


def test_rollbacks_are_marked():
    (chart,) = usual_page().xpath("//section[@id='rounds']//img")
    assert "Rolled back" in chart_text(chart)
    assert [row[2] for row in rows(usual_page(), "rounds")[1:]] == [
        "rolled back",
        "failed",
        "changed",
    ]


def test_one_cell_with_no_locations_and_no_uplink_is_mapped_by_sector():
    unknown = np.full(4, np.nan)
    users = make_users([1, 2, np.nan, 4], 1, x_m=unknown, y_m=unknown, ul_sinr_db=unknown)
    cells = make_cells(1)
    page = render_report(
        Report(
            title="One",
            summary="Held.",
            cells=cells,
            settings_before=cells.settings,
            settings_after=cells.settings,
            after=View(users, "measured"),
        )
    )
    assert "each sector shows the mean" in page
    assert "Uplink" not in page
    assert not re.search(r"\bnan\b", re.sub(r"base64,[^\"]*", "", page))


def test_a_large_network_stays_small_and_shows_the_users_that_a_change_reaches():
    cells = make_cells(
        1200, y_m=np.arange(1200) // 60 * 500.0, x_m=np.arange(1200) % 60 // 3 * 500.0
    )
    rng = np.random.default_rng(1)
    x_m, y_m = rng.uniform(0, 10_000, (2, 20_000))
    x_m[0] = 1e7
    before = make_users(rng.normal(8, 6, 20_000), 1200, x_m=x_m, y_m=y_m)
    after = replace(before, dl_sinr_db=before.dl_sinr_db + 3 * (before.serving < 12))
    views = {"before": View(before, "predicted"), "after": View(after, "predicted")}
    page = render_report(make_report(cells, **views))
    assert len(page.encode()) < 600_000
    assert "Only the 1.0% of users whose SINR moves" in page
    assert float(re.search(r"each map is ([\d.,]+) km wide", page)[1]) < 11


def test_writing_replaces_the_file_and_the_same_report_gives_the_same_bytes(tmp_path):
    path = tmp_path / "new" / "report.html"
    write_report(make_report(), path)
    first = path.read_bytes()
    write_report(make_report(), path)
    assert path.read_bytes() == first
    assert list(path.parent.iterdir()) == [path]


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match=f"{tmp_path}: the report cannot be written: Is a dir"):
        write_report(make_report(before=None, after=None), tmp_path)


def test_chromium_shows_it_with_no_error_and_no_request(tmp_path):
    page, broken = tmp_path / "report.html", tmp_path / "broken.html"
    page.write_text(usual_text(), encoding="utf-8")
    broken.write_text('<img src="missing.png">')
    with chromium(tmp_path / "profile") as browser:
        errors, requests = visit(browser, broken.as_uri())
        assert errors
        assert (tmp_path / "missing.png").as_uri() in requests

        assert visit(browser, page.as_uri()) == ([], [page.as_uri()])
        widths = browser.execute_script("return [...document.images].map(i => i.naturalWidth)")
        assert len(widths) == 3
        assert min(widths) > 500
        assert browser.find_element("css selector", "#change-1 .id").text == ODD_ID


def test_a_model_far_from_the_data_is_flagged():
    (warning,) = usual_page().xpath("//p[@class='warning']/text()")
    assert "downlink outage now at 50.0%, and the data alone at 0.0%" in warning


def test_positions_that_a_model_made_up_are_not_mapped():
    nowhere = np.full(3, np.nan)
    measured = View(make_users([-1, -1, 3], x_m=nowhere, y_m=nowhere), "measured")
    assert "each sector shows the mean" in render_report(make_report(measured=[measured]))
    assert "Each coloured dot is a user" in usual_text()
