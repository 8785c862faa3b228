"""In: a `Scorer` of models and the terms' rules. Out: an `Outcome`, the models' probabilities.

`enumeration` walks the subset `tree`. Where there are too many models, `search` samples them.
"""
