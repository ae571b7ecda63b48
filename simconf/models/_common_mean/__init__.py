"""One mean vector measured by several sources: Jordan and Krishnamoorthy (1995)."""
