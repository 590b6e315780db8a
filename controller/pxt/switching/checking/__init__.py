"""Whether switches and cables really do what they were told. All this runs in the background."""
