"""What can void a fit's guarantee, whichever package made it."""
