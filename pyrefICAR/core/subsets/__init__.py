"""In: a `Scorer` of models and the terms' rules. Out: an `Outcome`, the models' probabilities.

`enumeration` walks the subset `tree`, less what `pruning` skips. Where there are too many models,
`search` samples them, with `chains` that run on an `approximation` to the scorer.
"""
