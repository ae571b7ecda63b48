"""Plots of plain frames and arrays. matplotlib is imported only when one is drawn."""
