"""In: a `Problem` and one model's posterior. Out: whether that model suits the data.

`residuals` is what all checks read, and `verdict` what each returns. `table` runs them.
docs/checks.md gives their rules, and how often they fail.
"""
