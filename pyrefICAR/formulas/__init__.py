"""In: a formula and a table. Out: a response, columns, and how they change with a variable.

`formula` is the way in. It parses the text (`language`), reads the columns that it names
(`variables`, `sentinels`), turns factors into contrasts (`coding`), and returns a `Design`
(`design`). `effects` and `differences` then find how that design moves with each column.
"""
