"""Sample superior.stan. This runs in an environment of its own, because pystan needs an old setuptools.

Usage: run_stan.py JOB.json RESULT.npz
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import stan

if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    # No seed: given one, pystan would hand back a cached fit, and the timing would mean nothing.
    model = stan.build(Path(__file__).with_name("superior.stan").read_text(), data=job["data"])
    start = time.perf_counter()
    fit = model.sample(num_chains=4, num_warmup=job["tune"], num_samples=job["draws"], init=[job["start"]] * 4)
    seconds = time.perf_counter() - start
    chains = {name: fit[name].reshape(job["draws"], 4).T for name in [*job["names"], "divergent__"]}
    np.savez(sys.argv[2], seconds=seconds, **chains)
