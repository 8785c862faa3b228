"""Speed and memory targets: python -m pytest validation/benchmarks [-m waits]"""
