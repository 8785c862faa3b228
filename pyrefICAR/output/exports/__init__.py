"""Results for other programs: a map for a GIS, and a table for a paper."""
