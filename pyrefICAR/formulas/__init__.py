"""In: a formula and a table. Out: a response, columns, and how they change with a variable."""
