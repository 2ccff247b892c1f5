"""Private. A report's tables as CSV, GeoJSON and KML, for the operator's own tools.

Read `folder.py` first. `sheets.py` says what the files hold, and `formats.py` and `kml.py` how.
"""
