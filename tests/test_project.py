"""The files that describe the project agree with one another."""

import json
import re
import tomllib

import pandas as pd
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from tools import plant_bugs, ship_notebooks

from lampreylib import audit
from lampreylib._store import catalogue, files, settings


def test_lock_and_environment_follow_pyproject(root):
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    lines = (root / "requirements.lock").read_text().splitlines()
    lock = [Requirement(line) for line in lines if line[0] != "#"]
    assert all(not pin.url and str(pin.specifier).startswith("==") for pin in lock)

    declared = list(project["dependencies"])
    for extra in project["optional-dependencies"].values():
        declared += extra
    for wanted in map(Requirement, declared):
        name = canonicalize_name(wanted.name)
        pins = [pin for pin in lock if canonicalize_name(pin.name) == name]
        assert pins, wanted
        for pin in pins:
            assert str(pin.specifier).removeprefix("==") in wanted.specifier, wanted

    python, *_, pip = yaml.safe_load((root / "environment.yml").read_text())["dependencies"]
    assert python == "python" + project["requires-python"]
    assert pip == {"pip": ["-r requirements.lock", "-e ."]}
    assert project["dynamic"] == ["version"]


def test_installing_need_not_replace_a_hosted_notebooks_packages(root):
    declared = tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"]
    accepted = {wanted.name: wanted.specifier for wanted in map(Requirement, declared)}
    for pin in (root / "tests" / "hosted.txt").read_text().split():
        name, version = pin.split("==")
        assert version in accepted[name], pin


def test_every_listed_bug_can_still_be_planted(root):
    assert len(plant_bugs.BUGS) >= 20
    assert {bug["study"] for bug in plant_bugs.BUGS} == set(audit.STUDIES)
    assert all(plant_bugs.planted(bug, root) for bug in plant_bugs.BUGS)


def test_stored_notebooks_are_executed_and_name_no_local_path(root):
    paths = sorted((root / "notebooks").glob("*.ipynb"))
    assert [path.stem for path in paths] == list(catalogue.BY_NAME)
    for path in paths:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        assert not settings.is_edited(path.stem, root), "run tests/tools/ship_notebooks.py"
        assert notebook["metadata"]["defaults"] == json.loads(
            json.dumps(ship_notebooks.defaults(path))
        )
        cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
        assert all(cell["execution_count"] for cell in cells), "nbval skips cells never run"
        tags = [tag for cell in cells for tag in cell["metadata"].get("tags", [])]
        assert tags.count("solution") == tags.count("starter") >= 2
        assert not any("getsource" in "".join(cell["source"]) for cell in cells)

        outputs = [output for cell in cells for output in cell["outputs"]]
        assert not [output for output in outputs if output.get("name") == "stderr"], path.name
        printed = [output.get("text") for output in outputs]
        displayed = [output.get("data", {}).get("text/plain") for output in outputs]
        text = json.dumps(printed + displayed)
        assert "is computed every time" not in text, "a notebook's own call misses the cache"
        assert not re.search(r"site-packages|/(home|root|tmp|Users)/", text)
        assert f"{root}/" not in text


def test_every_claim_that_a_notebook_tests_is_held():
    claims = audit.load_claims()
    testable = claims.query("missing == '' and needs_records == ''")["id"]
    expected = pd.read_csv(files.EXPECTED, keep_default_na=False, dtype={"records": str})
    for profile in catalogue.PROFILES:
        held = expected.query("profile == @profile and records == ''")["id"]
        assert set(held) == set(testable), profile


def test_the_field_records_are_the_ones_that_have_expected_values(field_records):
    def hash_of(*kinds):
        return files.fingerprint(catalogue.find(field_records, kinds))[:10]

    listed = pd.read_csv(files.EXPECTED, dtype={"records": str})["records"].dropna()
    assert {hash_of("lakes"), hash_of("catches", "effort")} == set(listed)
