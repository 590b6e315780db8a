name: release
nodes:
  A: {host_ports: [8], client_port: 7}
  D: {host_ports: [8], client_port: 7}
links:
  - {ends: [A, B], km: 250, risks: [duct]}
  - {ends: [B, C], km: 400}
  - {ends: [C, D], km: 300, delay: 1}
  - {ends: [D, E], km: 900}
  - {ends: [E, A], km: 350}
  - {ends: [B, E], km: 200, risks: [duct]}
  - {ends: [C, E], km: 600, channels: 40}
  - {ends: [E, F], km: 100}
demands:
  - [A, B]
  - {ends: [A, C], count: 2}
  - {id: gold, ends: [B, D], priority: 2, vlan: 100, max_restoration: 5}
  - {id: wide, ends: [A, D], channels: 2}
  - {id: spur, ends: [A, F]}
