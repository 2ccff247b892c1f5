"""Users' measurement reports, read as a stream. Read `reader.py` first.

`rows.py` gives one row for each cell heard, `keys.py` and `joining.py` tie rows to a report,
`resolving.py` finds its serving cell, `heard.py` assembles it and `pool.py` keeps a sample.
"""
