"""The flow rules and groups that each switch should hold."""
