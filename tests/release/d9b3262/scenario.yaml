format: 1
description: The steps and settings that this release added
network: release
settings: {propagation: true, controller_at: B, signalling: true, cross_connect_delay: 5}
steps:
  - cut: [A, B]
    time: [d1]
    expect: {outage_ms: 5000, state: {d1: protection}}
  - repair: all
  - add_link: {ends: [F, D], km: 500}
  - add_port: C
  - remove_port: C
  - remove_link: [C, E]
