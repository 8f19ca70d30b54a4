"""The files that describe the project agree with one another."""

import json
import re
import tomllib

import pandas as pd
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from tools import plant_bugs

from lampreylib import __version__, audit
from lampreylib._store import catalogue, files


def test_lock_and_environment_follow_pyproject(root):
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    lock = [Requirement(line) for line in (root / "requirements.lock").read_text().splitlines() if line[0] != "#"]
    assert all(not pin.url and str(pin.specifier).startswith("==") for pin in lock)
    for wanted in map(Requirement, sum(project["optional-dependencies"].values(), project["dependencies"])):
        pins = [str(pin.specifier)[2:] for pin in lock if canonicalize_name(pin.name) == canonicalize_name(wanted.name)]
        assert pins and all(pin in wanted.specifier for pin in pins), wanted
    python, *_, pip = yaml.safe_load((root / "environment.yml").read_text())["dependencies"]
    assert python == "python" + project["requires-python"]
    assert pip == {"pip": ["-r requirements.lock", "-e ."]}
    assert project["version"] == __version__ == yaml.safe_load((root / "CITATION.cff").read_text())["version"]


def test_every_listed_bug_can_still_be_planted(root):
    assert len(plant_bugs.BUGS) >= 20 and {bug["study"] for bug in plant_bugs.BUGS} == set(audit.STUDIES)
    assert all(plant_bugs.planted(bug, root) for bug in plant_bugs.BUGS)


def test_stored_notebooks_are_executed_and_name_no_local_path(root):
    paths = sorted((root / "notebooks").glob("*.ipynb"))
    assert [path.stem for path in paths] == list(catalogue.BY_NAME)
    for path in paths:
        cells = [cell for cell in json.loads(path.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]
        assert all(cell["execution_count"] for cell in cells), "nbval skips cells that were never run"
        tags = [tag for cell in cells for tag in cell["metadata"].get("tags", [])]
        assert tags.count("solution") == tags.count("starter") >= 2
        assert not any("getsource" in "".join(cell["source"]) for cell in cells)
        outputs = [output for cell in cells for output in cell["outputs"]]
        assert not [output for output in outputs if output.get("name") == "stderr"], path.name
        text = json.dumps([[output.get("text"), output.get("data", {}).get("text/plain")] for output in outputs])
        assert "is computed every time" not in text, "a notebook's own call misses the cache"
        assert not re.search(r"site-packages|/(home|root|tmp|Users)/", text) and str(root) + "/" not in text


def test_every_claim_that_a_notebook_tests_is_held():
    claims, table = audit.load_claims(), pd.read_csv(files.EXPECTED, keep_default_na=False, dtype={"records": str})
    for profile in catalogue.PROFILES:
        held = table.query("profile == @profile and records == ''")["id"]
        assert set(held) == set(claims.loc[claims["missing"].eq(""), "id"]), profile


def test_the_field_records_are_the_ones_that_have_expected_values(field_records):
    listed = set(pd.read_csv(files.EXPECTED, dtype={"records": str})["records"].dropna())
    hashes = {
        files.fingerprint(catalogue.find(field_records, kinds))[:10] for kinds in (["lakes"], ["catches", "effort"])
    }
    assert hashes == listed
