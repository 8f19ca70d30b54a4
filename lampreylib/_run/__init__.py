"""The jobs behind `Run`, one to a module.

inputs.py      finding a user's tables, and the account of how they were read
results.py     saving tables and figures
captions.py    what is said under a figure
display.py     tables in words and units
ledger.py      the values that go to the audit
session.py     what a run changes for the rest of the Python session
classroom.py   a clock for long cells, sliders, and checks of answers
"""
