"""From any form of `contrasts=` to a labelled matrix of weights."""
