"""The distribution of the maximum for any correlations, by quasi-Monte Carlo sampling."""
