import base64
import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from lxml import html

from ccod.errors import InputError
from ccod.monitoring.report.comparison import View
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.page import render_report, write_report
from ccod.radio.cell_load import CellLoad
from ccod.radio.objective import Objective
from tests.builders import make_cells
from tests.monitoring.journals import make_users
from tests.monitoring.reports import ODD_ID, make_finding, make_report, make_rounds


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


def test_predicted_and_measured_figures_stand_apart():
    predicted, measured = rows(usual_page(), "effect-1"), rows(usual_page(), "effect-2")
    assert predicted[0] == ["Downlink", "Before predicted", "After predicted", "Change"]
    assert predicted[1] == ["Outage", "50.00%", "25.00%", "−25.00 pt"]
    assert measured[:2] == [["Downlink", "Now measured"], ["Outage", "0.00%"]]


def test_an_uplink_that_the_feed_lacks_is_called_assumed_and_never_measured():
    assert rows(usual_page(), "effect-1")[5][0] == "Uplink (assumed)"
    assert "Uplink" not in str(rows(usual_page(), "effect-2"))
    uplink = [title for title in rows(usual_page(), "cells")[0] if "Uplink" in title]
    assert uplink == ["Uplink (assumed) change predicted"]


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


def test_a_large_network_shows_the_users_that_a_change_reaches():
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


def test_a_model_far_from_the_data_is_flagged():
    (warning,) = usual_page().xpath("//*[@id='summary']/p[@class='warning']/text()")
    assert "downlink outage now at 50.0%, and the data alone at 0.0%" in warning


def test_positions_that_a_model_made_up_are_not_mapped():
    nowhere = np.full(3, np.nan)
    measured = View(make_users([-1, -1, 3], x_m=nowhere, y_m=nowhere), "measured")
    assert "each sector shows the mean" in render_report(make_report(measured=[measured]))
    assert "Each coloured dot is a user" in usual_text()


def opening(report):
    return html.fromstring(render_report(report)).xpath("//p[@class='summary']/span/text()")


def test_it_opens_with_three_sentences():
    assert usual_page().xpath("//p[@class='summary']/span/text()") == [
        "Two cells move.",
        "Downlink outage goes from 50.00% to 25.00%, and the median SINR from 2.00 dB to 1.00 dB "
        "(predicted).",
        "No cell has users in outage.",
    ]


@pytest.mark.parametrize(
    ("fields", "concern"),
    [
        ({"findings": []}, "The audit found nothing wrong."),
        (
            {"findings": [make_finding(("C2",), severity="unsure")] * 2},
            "The most costly of 2 findings is wrong azimuth at C2 (unsure).",
        ),
        (
            {"measured_load": CellLoad(np.array([0.81, np.nan, 0.93]))},
            "PRB use is above 80% in 2 cells, and highest in C2, at 93% (measured).",
        ),
        (
            {"cumulative_gain": {"C0": 0.2, ODD_ID: 0.17}},
            "Of 2, the first change brings 85% of the gain.",
        ),
    ],
)
def test_the_last_sentence_says_where_to_look(fields, concern):
    assert opening(make_report(before=None, after=None, **fields))[-1] == concern


def test_a_target_plan_shows_its_gain_so_far_and_its_steps():
    target = {"cumulative_gain": {ODD_ID: 0.1, "C0": 0.4}, "safe_steps": {ODD_ID: 3, "C0": 1}}
    page = html.fromstring(render_report(make_report(before=None, after=None, **target)))
    assert [row[-2:] for row in rows(page, "changes")[1:]] == [["25.0%", "3"], ["100.0%", "1"]]


def test_a_layer_with_no_data_is_not_offered():
    layers = json.loads(usual_page().get_element_by_id("map-data").text)["layers"]
    names = ["Changes", "Signal: SINR", "Signal: RSRP", "Signal: change"]
    assert [layer["name"] for layer in layers] == names
    assert "PRB" not in usual_text()
