"""Studies and benchmarks that anyone can run again. The package does not import them."""
