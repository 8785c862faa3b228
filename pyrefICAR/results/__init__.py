"""Labelled, immutable results."""
