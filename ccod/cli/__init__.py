"""Private. Thin commands, in files named for them. What they print is in `output/`.

Read `main.py` first. A command imports what it needs when it runs, so that all start at once.
"""
