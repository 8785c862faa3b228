"""The functions of the R package ref.ICAR, with dots changed to underscores."""
