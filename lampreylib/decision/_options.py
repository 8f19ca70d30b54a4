"""Each strategy in each stream: its effect, cost, social score and feasibility (appendix D)."""

from itertools import product

import pandas as pd

from lampreylib.decision._problem import CATEGORIES, SCORES, Problem

_ROUNDING = 1e-9  # sterile males alone sit exactly on the 90% threshold


def strategies(tactics: pd.DataFrame) -> pd.DataFrame:
    """Table 3.2: at most one tactic of each category, and none beside a category that it excludes."""
    choices = [["", *tactics.index[tactics["category"] == category]] for category in CATEGORIES]
    table = {}
    for combination in product(*choices):
        used = tactics.loc[[tactic for tactic in combination if tactic]]
        if len(used) and not used["excludes"].isin(used["category"]).any():
            table[" + ".join(used.index)] = combination
    ordered = sorted(table, key=lambda name: sum(map(bool, table[name])))
    return pd.DataFrame([table[name] for name in ordered], pd.Index(ordered, name="strategy"), CATEGORIES)


def evaluate_options(problem: Problem) -> pd.DataFrame:
    """By stream and strategy: `reduction` (Table S7), `cost_usd` (S8), `sterile_males`, `social_score`, `status`."""
    settings, tactics = problem.settings, problem.tactics.to_dict("index")
    social = problem.social_scores.set_index(["stream", "tactic"])[SCORES].sum(axis=1).to_dict()
    rows = []
    for stream, (strategy, *names) in product(problem.streams.itertuples(), strategies(problem.tactics).itertuples()):
        used = [tactics[name] for name in names if name]
        capture, block, disrupt = (tactics[name]["efficacy"] if name else 0.0 for name in names)
        antagonist = any(tactic["is_antagonist"] for tactic in used)
        if antagonist and pd.notna(stream.antagonist_efficacy):
            disrupt = stream.antagonist_efficacy
        # The probability tree: fish that the traps could reach, then fish that they could not.
        escaping = stream.max_capture * (1 - capture) * (1 - block)
        escaping += (1 - stream.max_capture) * (1 - stream.max_block * block)
        males = stream.run_size * settings.male_share * escaping
        days = sum(tactic["staff_days"] + males * tactic["staff_days_per_male"] for tactic in used)
        gear = sum(tactic["gear_usd"] + males * tactic["gear_usd_per_male"] for tactic in used)
        row = {"stream": stream.Index, "strategy": strategy, "reduction": 1 - escaping * (1 - disrupt)}
        row["cost_usd"] = days * settings.staff_day_usd + gear
        row["sterile_males"] = males * sum(tactic["sterile_males_per_male"] for tactic in used)
        row["social_score"] = max(social.get((stream.Index, name), 0) for name in names)
        technical = (
            row["reduction"] >= settings.min_reduction - _ROUNDING
            and row["cost_usd"] <= settings.max_cost_usd + _ROUNDING
            and row["sterile_males"] <= settings.sterile_male_supply + _ROUNDING
            and (stream.stable_flow or not antagonist)
            and strategy not in problem.banned
        )
        accepted = row["social_score"] <= settings.max_social_score
        rows.append(row | {"status": "low social" if not accepted else "available" if technical else "low technical"})
    return pd.DataFrame(rows).set_index(["stream", "strategy"])
