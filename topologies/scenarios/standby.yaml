description: The leader is killed or frozen and a standby takes over; then etcd fails
network: figure-2
settings: {controllers: 2}
steps:
  - cut: [A, B]
  - leader: kill
    expect: {state: {d1: protection}, switches: []}
  - leader: revive
  - repair: all
  - cut: [C, D]
    leaderless: true
    expect: {state: {d2: protection}, switches: [C, D]}
  - leader: revive
  - leader: freeze
  - repair: all
  - leader: thaw
    expect: {state: {d2: working}, switches: []}
  - etcd: kill-one
  - add: {id: gold, ends: [B, C]}
  - etcd: kill-all
  - cut: [A, B]
    expect: {state: {d1: protection}}
  - repair: all
  - etcd: start
  - release: gold
