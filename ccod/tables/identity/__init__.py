"""Which cell is meant by an id in any form, or by a PCI and channel. Read `cell_ids.py` first."""
