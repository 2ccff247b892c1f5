"""Private. The antenna pattern and the path loss, and their calibration from located reports.

Read `pattern.py`, then `path_loss.py` and `calibration.py`.
"""
