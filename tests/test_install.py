import os
import subprocess
import sys
import zipfile

import pandas as pd


def test_the_wheel_runs_a_study_with_no_checkout(root, tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=root, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = (
        "import sys; from lampreylib import _files, cli; assert _files.SHIPPED.name == '_bundled'; sys.exit(cli.main())"
    )
    command = [sys.executable, "-c", script, "reproduce", "--out", "o", "--studies", "decision"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}, check=True)
    verdicts = pd.read_csv(tmp_path / "o/build/audit.csv").set_index("id")["verdict"]
    assert verdicts["decision.strategies"] == "reproduced" and (tmp_path / "o/build/report/index.html").is_file()
