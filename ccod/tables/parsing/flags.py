"""The ways to write yes and no."""

FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "t", "yes", "y", "x", "locked", "serving"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "f", "no", "n", "unlocked"), False),
    **{"是": True, "否": False},
    **dict.fromkeys(("neighbor", "neighbour"), False),
}
