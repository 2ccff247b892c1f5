"""What all files of measurements share: arriving in a folder, and rows with a time and a cell.

Read `folder.py` first, then `feed_table.py`.
"""
