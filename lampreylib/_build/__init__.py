"""What the `lamprey` command does. Read `reproduce.py` first.

A run is a `project.Build`. `copies.py` gives it notebooks, `stamps.py` says which are out of date,
`notebooks.py` executes those, `drift.py` compares their stored outputs, and `report/` writes it up.
"""
