"""Models of Great Lakes sea lamprey control.

There is one subpackage a study, over shared tools for tables, runs and audits.
"""

__version__ = "1.0.0"
__all__ = ["__version__"]
