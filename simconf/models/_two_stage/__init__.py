"""Two-stage designs for intervals and regions of a width fixed in advance: Healy (1956)."""
