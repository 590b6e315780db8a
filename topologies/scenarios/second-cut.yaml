description: The demand that loses a shared trail gets a temporary route
network: figure-2
settings: {restore: true}
steps:
  - cut: [A, B]
    expect: {state: {d1: protection}, switches: [A, B]}
  - cut: [C, D]
    expect: {state: {d1: protection, d2: temporary}}
  - repair: all
    expect: {state: {d1: working, d2: working}}
