"""Plant each bug of bugs.toml in a scratch copy, and report whether the tests or the audit catch it (`make bugs`)."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUGS = tomllib.loads(Path(__file__).with_name("bugs.toml").read_text(encoding="utf-8"))["bug"]
ROOMS = {"operating_model": "mse", "trapping": "mse"}


def room(bug):
    return ROOMS.get(bug["study"], bug["study"])


def planted(bug, root):
    """Each file that the bug changes, with its new text. Every snippet must stand exactly once in the room."""
    before = {path: path.read_text(encoding="utf-8") for path in (root / "lampreylib" / room(bug)).rglob("*.py")}
    after = dict(before)
    for old, new in bug["edits"]:
        if sum(text.count(old) for text in before.values()) != 1:
            raise ValueError(f"{bug['name']}: {old!r} does not stand exactly once in {room(bug)}")
        after = {path: text.replace(old, new) for path, text in after.items()}
    return {path: text for path, text in after.items() if text != before[path]}


def catcher(bug):
    """What caught the bug; empty if nothing did. The audit runs only if the room's tests pass."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for name in ("lampreylib", "tests", "notebooks", "data/published"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("pyproject.toml", "data/expected.csv"):
            shutil.copy(ROOT / name, copy / name)
        for path, text in planted(bug, copy).items():
            path.write_text(text, encoding="utf-8")

        def python(*arguments):
            settings = {
                "cwd": copy,
                "env": os.environ | {"PYTHONPATH": scratch, "LAMPREY_COMPILED": f"{scratch}/compiled"},
                "text": True,
            }
            return subprocess.run([sys.executable, *arguments], capture_output=True, check=False, **settings)

        tests = python("-m", "pytest", "-xq", f"tests/{room(bug)}", "tests/test_directions.py")
        if failed := re.search(r"^FAILED \S*::(\w+)", tests.stdout, re.MULTILINE):
            return f"tests: {failed[1]}"
        if tests.returncode:
            raise RuntimeError(f"{bug['name']}: the tests could not run\n{tests.stdout}{tests.stderr}")
        if not bug["edits"]:
            return ""
        command = "import sys; from lampreylib.cli import main; sys.exit(main())"
        build = python("-c", command, "reproduce", "--out", ".", "--studies", bug["study"])
        moved = re.search(r"^FAILED (.*?) \(paper", build.stderr, re.MULTILINE)
        return f"audit: {moved[1]}" if moved else ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="*")
    studies = parser.parse_args().studies
    bugs = [bug for bug in BUGS if not studies or bug["study"] in studies]
    controls = [{"name": "no bug", "study": name, "edits": []} for name in dict.fromkeys(map(room, bugs))]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        if alarms := list(filter(None, pool.map(catcher, controls))):
            sys.exit(f"These fail with no bug planted, so they prove nothing: {', '.join(alarms)}")
        missed = 0
        for bug, caught in zip(bugs, pool.map(catcher, bugs), strict=True):
            print(f"{bug['study']:16} {bug['name']:62} {caught or 'MISSED'}", flush=True)
            missed += not caught
    print(f"{len(bugs) - missed} of {len(bugs)} bugs caught.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
