"""Results saved by the first release (ff6409a) still open.

`version_1/` holds one study's, and a few draws.
"""

from pathlib import Path

import pandas as pd
import pytest

from lampreylib import audit, bayes, superior
from lampreylib.bayes._versions import load_posterior

SAVED = Path(__file__).with_name("version_1")


def test_a_posterior_opens_and_its_stored_verdict_is_not_trusted():
    trace = load_posterior(SAVED / "posterior.nc")
    draws = superior.parameters(trace)
    assert draws.shape == (16, 40)
    assert draws.iloc[0, 0] == pytest.approx(5.7366822082181015)
    assert trace.posterior.attrs["least_bulk_ess"] > 400
    assert not bayes.converged(trace)


def test_claims_open_whole_and_are_judged_as_they_were():
    old = pd.read_csv(SAVED / "audit.csv").set_index("id")
    new = audit.judge(audit.load_records(SAVED), ["stock_recruit"]).set_index("id")
    columns = ["published", "value", "input", "verdict"]
    pd.testing.assert_frame_equal(new.loc[old.index, columns], old[columns])
    assert new.loc[old.index[old["calibration"]], "calibration"].all()  # and more are so now
    assert list(new.columns[: old.shape[1]]) == list(old.columns)
    assert audit.failures(new).empty


def test_an_audit_table_is_counted_as_it_was():
    old = pd.read_csv(SAVED / "audit.csv")
    assert audit.count_verdicts(old).loc["all"].tolist() == [10, 2, 15, 4, 20]
    assert audit.failures(old).empty
