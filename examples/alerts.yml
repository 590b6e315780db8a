# Prometheus alert rules for pxt-sdn. Name this file under "rule_files".
# They take the scrape job to be called "pxt". Only the leader's series count.
groups:
  - name: pxt
    rules:
      - alert: PxtControllerDown
        expr: up{job="pxt"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The controller at {{ $labels.instance }} does not answer."
      - alert: PxtNoLeader
        expr: max by (job) (pxt_leader) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Every controller is a standby, so none acts on a failure.
      - alert: PxtEtcdDown
        expr: pxt_etcd_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "etcd does not serve {{ $labels.instance }}."
      - alert: PxtDemandDown
        expr: pxt_demand_state{state="down"} == 1 and on (instance) pxt_leader == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Demand {{ $labels.demand }} is down."
      - alert: PxtDemandOnTemporaryRoute
        expr: pxt_demand_temporary == 1 and on (instance) pxt_leader == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Demand {{ $labels.demand }} is on neither of its planned routes."
      - alert: PxtDemandsUnprotected
        expr: pxt_demands_unprotected > 0 and on (instance) pxt_leader == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} demands have no route to fall back on."
      - alert: PxtLinkDown
        expr: >-
          pxt_link_state{state="down"} == 1
          unless ignoring (state) pxt_link_drained == 1
          and on (instance) pxt_leader == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} is down."
      - alert: PxtLinkDegraded
        expr: pxt_link_degraded == 1 unless pxt_link_drained == 1 and on (instance) pxt_leader == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Link {{ $labels.link }} loses frames."
      - alert: PxtLinkCongested
        expr: pxt_link_congested == 1 and on (instance) pxt_leader == 1
        for: 10m
        labels: {severity: info}
        annotations:
          summary: "Link {{ $labels.link }} is congested."
      - alert: PxtSwitchDisconnected
        expr: >-
          pxt_switch_state{state="disconnected"} == 1
          unless ignoring (state) pxt_switch_drained == 1
          and on (instance) pxt_leader == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Switch {{ $labels.node }} is not connected."
      - alert: PxtProblems
        expr: pxt_problems > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} reports problems. Run pxt status to see them."
