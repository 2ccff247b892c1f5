"""Private. What commands print. Read `text.py` and `json_objects.py` first: the rest use them."""
