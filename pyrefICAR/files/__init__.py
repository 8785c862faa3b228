"""In: a path. Out: text, rows, numbers, ids, a table or a map. It also writes files safely."""
