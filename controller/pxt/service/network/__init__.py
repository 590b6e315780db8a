"""The network in service: what an operator and discovery change in it, and what follows."""
