"""A controller that is one of several, and leads or stands by."""
