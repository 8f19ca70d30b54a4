"""Numerical tools that several studies share."""
