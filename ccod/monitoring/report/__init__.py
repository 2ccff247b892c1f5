"""Private. The HTML report: one file that loads nothing from elsewhere.

Read `content.py` first, for what a report holds, and then `page.py`, which lays it out.
`from_journal.py` fills one from the journal. The rest make its tables, charts and maps.
"""
