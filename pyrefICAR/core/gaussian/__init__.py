"""The paper's model. In: its integrand. Out: a `ModelSet` and a `ModelFit`, from `models`.

`posterior` has tau and the coefficients, `regions` each region's value, and `draws` independent
draws. `leave_one_out` and `deletions` predict a region from the others.
"""
