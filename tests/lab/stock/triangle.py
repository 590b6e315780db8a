"""For ``mn --custom``: three switches in a ring, each with a host on port 1."""

from mininet.topo import Topo


class Triangle(Topo):
    def build(self):
        for number in "123":
            self.addLink(self.addSwitch(f"s{number}"), self.addHost(f"h{number}"))
        for a, b in "12", "23", "31":
            self.addLink(f"s{a}", f"s{b}")


topos = {"triangle": Triangle}
