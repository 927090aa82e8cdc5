"""Which settings mattered: a random forest's importances, for each group's part of the DER."""

import math
from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from diarize.batch.tuning import search
from diarize.batch.tuning.holdout import Split
from diarize.batch.tuning.trials import Trial
from diarize.scoring.sheets import Document
from diarize.settings.dotted_keys import Values
from diarize.settings.space import Interval, Space

FEWEST_TRIALS = 10  # a forest on fewer only shares out noise


def of_settings(space: Space, base: Values, split: Split, trials: Sequence[Trial]) -> Document:
    """For each objective, its range over the trials and each key's share of its variance."""
    found = {}
    totals = {trial: split.seconds(trial).sum(axis=0) for trial in trials if not trial.failure}
    for group in search.groups(space):
        names = list(filter(group.owns, space.domains))
        losses = {trial: group.objective(totals[trial]) for trial in totals}
        losses = {trial: loss for trial, loss in losses.items() if math.isfinite(loss)}
        if len(losses) < FEWEST_TRIALS:
            continue
        table = [
            [_as_number(trial.values.get(key, base[key]), space, key) for key in names]
            for trial in losses
        ]
        forest = RandomForestRegressor(random_state=0).fit(table, list(losses.values()))
        shares = dict(zip(names, np.round(forest.feature_importances_, 3).tolist(), strict=True))
        found[group.name] = {
            "range": [round(extreme(losses.values()), 6) for extreme in (min, max)],
            "shares": dict(sorted(shares.items(), key=lambda item: -item[1])),
        }
    return found


def _as_number(value: object, space: Space, key: str) -> object:
    domain = space.domains[key]
    if isinstance(domain, Interval) or isinstance(value, int | float):
        return value
    return domain.index(value) if value in domain else -1
