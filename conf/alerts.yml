# Alert rules for Prometheus: name this file under rule_files. Those about streams need metrics-groups.
groups:
  - name: mldsnoop
    rules:
      - alert: MldsnoopStreamStopped
        expr: mldsnoop_stream_up == 0 and mldsnoop_stream_listeners > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The stream from {{ $labels.source }} to {{ $labels.group }} has stopped, and is still wanted"
      - alert: MldsnoopStreamDamaged
        expr: >-
          (delta(mldsnoop_stream_lost[5m]) > 0 or increase(mldsnoop_stream_continuity_errors_total[5m]) > 0)
          and mldsnoop_stream_listeners > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The stream from {{ $labels.source }} to {{ $labels.group }} arrives damaged"
      - alert: MldsnoopEgressDrops
        expr: increase(mldsnoop_tx_dropped_wanted_total[5m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} is offered more than it can send"
      - alert: MldsnoopIngressDrops
        expr: increase(mldsnoop_rx_missed_total[5m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} receives more than its workers take"
      - alert: MldsnoopLinkLost
        expr: mldsnoop_port_up == 0 and max_over_time(mldsnoop_port_up[1h]) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} has lost its link"
      - alert: MldsnoopLoop
        expr: mldsnoop_port_blocked == 1
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} is blocked, as it is part of a loop"
      - alert: MldsnoopFlooding
        expr: >-
          (mldsnoop_vlan_pruning == 0 and max_over_time(mldsnoop_vlan_pruning[1d]) == 1)
          or (mldsnoop_vlan_igmp_pruning == 0 and max_over_time(mldsnoop_vlan_igmp_pruning[1d]) == 1)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "VLAN {{ $labels.vlan }} floods all multicast; it may have lost its querier"
      - alert: MldsnoopStopped
        expr: mldsnoop_forwarding == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Forwarding has been stopped by command; show events says by whom"
      - alert: MldsnoopWorkerStalled
        expr: mldsnoop_worker_stalled == 1
        labels: {severity: critical}
        annotations:
          summary: "Worker {{ $labels.worker }} forwards nothing"
