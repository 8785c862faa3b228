"""From a table, a graph and a formula to checked arrays."""
