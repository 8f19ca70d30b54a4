"""Executing the notebooks, writing the report, and downloading records."""
