"""For ``mn --custom``: a grid of 12 switches with six hosts, of which h1 and h2 share a switch."""

from mininet.topo import Topo


class Mesh(Topo):
    def build(self, everywhere=False):
        for number in range(1, 13):
            self.addSwitch(f"s{number}")
        for number in range(1, 13):
            if number % 4:
                self.addLink(f"s{number}", f"s{number + 1}")
            if number <= 8:
                self.addLink(f"s{number}", f"s{number + 4}")
        for host, switch in enumerate(range(1, 13) if everywhere else [1, 1, 4, 6, 9, 12], 1):
            self.addLink(self.addHost(f"h{host}"), f"s{switch}")


topos = {"mesh": Mesh, "hosts-everywhere": lambda: Mesh(everywhere=True)}
