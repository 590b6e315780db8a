format: 1
description: Every kind of step
network: release
settings: {wait_to_restore: 0.05, hold_off: 0, revertive: true, bfd: 50, flow_cache: true}
steps:
  - add: {id: late, ends: [C, E], priority: 1}
  - cut: [A, B]
    expect: {outage_ms: 5000, state: {d1: protection}}
  - repair: [A, B]
  - cut: [[C, D], [F, G]]
  - repair: all
  - silence: [D, E]
    one_way: true
  - repair: [D, E]
  - fail_node: C
  - repair_node: C
  - fail_risk: duct
  - repair_risk: duct
  - flap: [A, B]
    times: 2
    period: 0.2
  - freeze: G
    watch: 0.1
  - thaw: G
  - reboot: G
  - force: gold
    expect: {switches: [B, D]}
  - lockout: gold
  - manual: gold
  - clear: gold
  - reoptimize: 0
  - controller: restart
  - wait: 0.1
  - release: late
