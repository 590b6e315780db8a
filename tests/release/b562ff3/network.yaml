name: release
nodes:
  A: {dpid: 0xa, lon: 13.4, lat: 52.5, client_port: 9}
  B: {lon: 10.0, lat: 53.6}
links:
  - {ends: [A, B], risks: [duct], km: 255, ports: [4, 5]}
  - {ends: [B, E], risks: [duct], cost: 2}
  - [B, C]
  - [C, D]
  - [D, E]
  - [E, F]
  - [F, A]
  - {ends: [C, F], channels: 40}
  - {ends: [F, G], channels: 1}
demands:
  - [A, B]
  - {ends: [A, C], count: 2}
  - [B, E]
  - {id: gold, ends: [B, D], priority: 2, vlan: 100}
  - {id: wide, ends: [A, D], channels: 2}
  - {id: spur, ends: [A, G]}
  - {id: full, ends: [C, G]}
