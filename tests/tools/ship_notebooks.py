"""Declare the checkout's notebooks, as they now stand, to be the ones that we ship.

Each gets the checksum of its code and its default settings in its metadata. Run `make refresh`
next. A shipped notebook may read only the library, `data/` and the data folder, since its run is
reused while those stay the same.
"""

import nbformat

from lampreylib._store import catalogue, files, settings

# Where a run happens, whose records it has and its samplers' seed are no settings of the science.
NEUTRAL = ("profile", "data", "out", "scheduler", "studies", "original", "sampler_seed")


def defaults(path):
    values = {}
    exec("\n".join(settings.code(path, "parameters")), {}, values)
    return {name: value for name, value in values.items() if name not in NEUTRAL}


def main():
    for name in catalogue.BY_NAME:
        path = settings.shipped(name)
        notebook = nbformat.read(path, as_version=4)
        notebook.metadata["code_checksum"] = settings.code_checksum(path)
        notebook.metadata["defaults"] = defaults(path)
        files.write(path, nbformat.writes(notebook) + "\n")


if __name__ == "__main__":
    main()
