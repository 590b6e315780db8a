"""For ``mn --custom``: networks in which two cables join s1 and s2. Each switch has a host."""

from mininet.topo import Topo


class Pair(Topo):
    def build(self, size=2):
        for number in range(1, size + 1):
            self.addLink(self.addSwitch(f"s{number}"), self.addHost(f"h{number}"), port1=1)
        # Crossed, so that the order of the ports does not tell which two belong to one cable.
        self.addLink("s1", "s2", port1=2, port2=3)
        self.addLink("s1", "s2", port1=3, port2=2)


class Ring(Pair):
    def build(self):
        super().build(size=4)
        for a, b in ("s2", "s3"), ("s3", "s4"), ("s4", "s1"):
            self.addLink(a, b)


topos = {"pair": Pair, "ring": Ring}
