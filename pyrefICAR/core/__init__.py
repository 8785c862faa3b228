"""The numerics, on plain arrays. docs/method.md derives the formulas and names the symbols."""
