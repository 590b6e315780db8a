"""Making a whole plan cheaper, with all its demands in view."""
