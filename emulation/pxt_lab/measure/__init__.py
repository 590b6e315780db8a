"""The instruments: probe frames, the outage they show, switches' tables and captures."""
