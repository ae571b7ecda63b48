"""Internal: checks of a model's assumptions on its own residuals."""
