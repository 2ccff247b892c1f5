"""File formats: archives, text encodings, workbooks and Parquet. Read `opening.py` first."""
