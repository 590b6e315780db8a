"""The Ryu application, and its launcher."""
