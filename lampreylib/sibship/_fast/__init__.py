"""The fast estimator, compiled.

It is no copy of `_model.py`, which makes the data that it is tested on. An edit there changes the
simulated creek, and the study then shows how this estimator copes.

Sibling groups are spawned in the patches of a stream, one cohort a year. Their fish disperse and
die, and some are caught in samples, each of which is one visit to one patch. The model is that of
"the chapter", which is chapter 2 of Lewandoski (2023):

    log size of a group = a + a_env × covariate + a_dd × density + deviation    (eqs. 1 and 3)
    deviation ~ Normal(0, σ_a)                                                  (eq. 2)
    fish present = size × exp(age × Q)[home, patch] × exp(−M × (age − 1))       (eqs. 4 and 5)
    logit p = logit p_int + capture deviation, which is Normal(0, σ_p)          (eq. 6)
    catch ~ Poisson(fish present × p × v)                                       (eqs. 7 and 8)

Size is counted at age 1. Q holds the rates of movement, which scale with dispersal q. M is
mortality, p the chance of capture, and v the share of the patch that is fished.

A group enters the data when one of its fish is caught at age 1, or at any age in a survey that can
age older fish. One that never enters is *missed*: its catch is known to be zero in those samples,
and is unknown in the rest.

Read `sampler.py`, then `chain.py`, then the moves.
"""
