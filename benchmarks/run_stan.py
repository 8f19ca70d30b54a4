"""Sample superior.stan, in an environment of its own because pystan needs an old setuptools.

Usage: run_stan.py JOB.json RESULT.npz
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import stan

CHAINS = 2

if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    # No seed: given one, pystan would hand back a cached fit, and the timing would mean nothing.
    model = stan.build(Path(__file__).with_name("superior.stan").read_text(), data=job["data"])

    start = time.perf_counter()
    fit = model.sample(
        num_chains=CHAINS,
        num_warmup=job["tune"],
        num_samples=job["draws"],
        init=[job["start"]] * CHAINS,
    )
    seconds = time.perf_counter() - start

    names = [*job["names"], "divergent__"]
    chains = {name: fit[name].reshape(job["draws"], CHAINS).T for name in names}
    np.savez(sys.argv[2], seconds=seconds, **chains)
