"""The families of comparisons whose intervals a two-stage plan can give a fixed width."""
