"""What a fit returns: Results, joint tests and confidence regions."""
