description: A link is drained, cut, repaired and put back, and no frame is lost
network: figure-2
steps:
  - drain: [A, B]
    expect: {state: {d1: protection}}
  - cut: [A, B]
    expect: {outage_ms: 0, switches: []}
  - repair: all
    expect: {outage_ms: 0, state: {d1: protection}}
  - undrain: [A, B]  # frames on the shorter route may overtake, which counts as an outage
    expect: {state: {d1: working}}
