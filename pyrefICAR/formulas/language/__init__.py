"""The language of formulas: R's grammar and types, and the Python spellings that fit beside them.

`syntax` makes a tree, `terms` expands its formula operators, and `evaluation` computes the rest.
`functions` lists R's functions, among them those of `summaries`, `factors` and `bases`; `arguments`
calls them. These, `operators` and `python` all work on `values`. `folding` shortens long sums.
"""
