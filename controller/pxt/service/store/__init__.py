"""Where the controller's state is kept."""
