"""In: counts, or estimates with known errors. Out: their posterior, by expectation propagation.

docs/counts-method.md has the mathematics. These modules serve any Gaussian model of eta:

likelihood                         what is asked of a likelihood
counts, suppressed, known_errors   each row's likelihood
tilted                             quadrature for a count's likelihood times a normal density
expectation_propagation            the sites, and their correction to the evidence
few_events                         the full posterior of what rests on few events
fitted, leave_one_out              tables by row, from the cavities
spatial_effect                     phi's prior on a map in pieces, and its posterior

grid/ is the model for one period and no groups.
"""
