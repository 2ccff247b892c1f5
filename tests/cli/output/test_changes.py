from ccod.cli.output.changes import grouped_changes
from ccod.cli.output.text import wrapped
from ccod.radio.parameters import Change


def lines(reasons):
    changes = [Change(cell_id, {"tilt_deg": 8}, {"tilt_deg": 6.5}) for cell_id in reasons]
    return grouped_changes(changes, reasons)


def test_each_purpose_and_wording_stands_once():
    assert lines(
        {
            "A1": "Relieves: takes 14% of B7's load (93%) at the 10th hour, for -0.5 dB.",
            "A2": "Serves nobody; interference +1.0 dB.",
            "A3": "Relieves: takes 2% of C-12's load (81%) at the 10th hour, for +1.25 dB.",
            "A4": "Undone.",
        }
    ) == [
        "  no.  cell  tilt_deg  [a]  [b]   [c]  [d]",
        "Relieves (2 cells)",
        "  takes [a] of [b]'s load ([c]) at the 10th hour, for [d] dB:",
        "  1    A1    6.5 -> 8  14%  B7    93%  -0.5",
        "  3    A3    6.5 -> 8  2%   C-12  81%  +1.25",
        "Serves nobody (1 cell)",
        "  interference +1.0 dB:",
        "  2    A2    6.5 -> 8",
        "Undone (1 cell)",
        "  4    A4    6.5 -> 8",
    ]


def test_a_long_id_is_wrapped_and_kept_whole():
    cell_id = "Site-" * 18
    shown = wrapped(lines({cell_id: ""}))
    assert max(map(len, shown)) <= 100
    assert cell_id in " ".join(shown).split()
