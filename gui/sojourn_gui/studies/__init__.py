"""Studies in the window: their form, their entry in the history, and their view."""
