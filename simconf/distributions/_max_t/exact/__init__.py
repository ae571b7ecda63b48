"""Correlation structures for which the distribution of the maximum is found by quadrature.

Each module recognises one structure from a factor of the correlation matrix, which has a row of
length one for each statistic. It then computes the *density ratio* G(z): the density of the largest
normal statistic, divided by the standard normal density. G(z) is the sum, over the statistics (and,
if two-sided, their negatives), of the probability that one is the largest given that it equals z.

A density ratio is called with an array of z that all have the same sign.
"""
