"""Compiled twins of `_model.py`. Tests hold each equal to it."""
