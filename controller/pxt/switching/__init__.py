"""Keeps OpenFlow 1.3 switches in step with the protection state. No sockets and no Ryu."""
