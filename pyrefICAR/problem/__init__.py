"""In: tables, a graph and a formula. Out: a `Problem`, the checked arrays of an analysis.

`join` says which region and period each row belongs to. It reads what was given (`reading`,
`rows`, `keys`), respells ids (`spelling`), merges several tables (`merging`), finds each id in the
graph (`matching`, `positions`), orders the periods (`periods`, `times`) and pools `strata`.
`problem` then adds the response, the design, the `groups` and the `layout`, and makes its refusals.
"""
