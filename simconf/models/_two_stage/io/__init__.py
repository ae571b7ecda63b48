"""The files of a two-stage study: its saved plan, and its schedule of runs."""
