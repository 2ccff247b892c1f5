from datetime import datetime

import pytest

from ccod.config.windows import parse_window


@pytest.mark.parametrize(
    ("window", "day", "clock", "inside"),
    [
        ("01:00-05:00", 7, "01:00", True),
        ("01:00-05:00", 7, "05:00", False),
        ("Mon-Fri 23:00-04:30", 12, "04:00", True),  # Saturday, in Friday's window
        ("mon-fri 23:00-04:30", 12, "23:30", False),
        ("mon-fri 23:00-04:30", 7, "04:00", False),
        ("fri-mon 0:00-24:00", 13, "23:59", True),
        ("sat, sun 0:00-24:00", 8, "12:00", False),
    ],
)
def test_a_window_belongs_to_the_day_on_which_it_opens(window, day, clock, inside):
    assert (
        parse_window(window).contains(datetime.fromisoformat(f"2030-01-{day:02}T{clock}")) == inside
    )


@pytest.mark.parametrize("text", ["", "25:00-01:00", "01:00-01:00", "monday 01:00-02:00", "1-5"])
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match=r"is not|needs"):
        parse_window(text)
