"""Text, cells, ids and tables: what the graph and the data readers have in common."""
