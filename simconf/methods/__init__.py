"""Methods of adjusting for multiplicity: each gives the distribution behind the critical value."""
