# promtool test rules alerts.test.yml. Each case has a node that must fire and one that must not.
rule_files: [alerts.yml]
evaluation_interval: 10s

tests:
  - interval: 10s
    input_series:
      - { series: 'up{job="gsim", instance="dead"}', values: 1 0x10 }
      - { series: 'up{job="gsim", instance="restarted"}', values: 1 0 1x10 }
      - { series: 'up{job="other", instance="foreign"}', values: 0x10 }
      - { series: 'gsim_node_running{node="off"}', values: 0x10 }
    alert_rule_test:
      - eval_time: 20s
        alertname: GsimNodeDown
      - eval_time: 1m
        alertname: GsimNodeDown
        exp_alerts:
          - exp_labels: { severity: critical, job: gsim, instance: dead }
            exp_annotations: { summary: "dead is down. Check the host, then `journalctl -u 'gsim@*'`." }
          - exp_labels: { severity: critical, node: "off" }
            exp_annotations: { summary: "off is down. Check the host, then `journalctl -u 'gsim@*'`." }

  - interval: 10s
    input_series:
      - { series: 'gsim_clock_state{node="lost", state="unlocked"}', values: 0 1x10 0x40 }
      - { series: 'gsim_clock_state{node="coasting", state="holdover"}', values: 1x50 }
      - { series: 'gsim_clock_state{node="cold", state="acquiring"}', values: 1x20 0x30 }
      - { series: 'gsim_clock_state{node="no-antenna", state="acquiring"}', values: 1x50 }
    alert_rule_test:
      - eval_time: 1m
        alertname: GsimClockUnlocked
        exp_alerts:
          - exp_labels: { severity: critical, node: lost, state: unlocked }
            exp_annotations: { summary: "lost has no slot time and sends nothing. Check its GPS antenna and PPS." }
      - eval_time: 6m
        alertname: GsimClockUnlocked
        exp_alerts:
          - exp_labels: { severity: critical, node: no-antenna, state: acquiring }
            exp_annotations:
              summary: "no-antenna has no slot time and sends nothing. Check its GPS antenna and PPS."

  - interval: 10s
    input_series:
      - { series: 'gsim_slots_total{node="busy"}', values: 0+5000x20 }
      - { series: 'gsim_radio_late_bursts_total{node="busy"}', values: 0+40x20 }
      - { series: 'gsim_missed_subslots_total{node="busy"}', values: 0+40x20 }
      - { series: 'gsim_slots_total{node="fine"}', values: 0+5000x20 }
      - { series: 'gsim_radio_late_bursts_total{node="fine"}', values: 0+5x20 }
      - { series: 'gsim_missed_subslots_total{node="fine"}', values: 0x20 }
    alert_rule_test:
      - eval_time: 3m
        alertname: GsimLateBursts
        exp_alerts:
          - exp_labels: { severity: warning, node: busy }
            exp_annotations:
              summary: "busy is late in over 1% of slots. Give it more lead or real-time priority."

  - interval: 10s
    input_series:
      - { series: 'gsim_radar_silent{node="rsu", radar="east"}', values: 0 1x5 }
      - { series: 'gsim_radar_silent{node="rsu", radar="west"}', values: 1 0x5 }
    alert_rule_test:
      - eval_time: 40s
        alertname: GsimRadarSilent
        exp_alerts:
          - exp_labels: { severity: warning, node: rsu, radar: east }
            exp_annotations: { summary: "Radar east of rsu is silent, and its coverage is withdrawn." }

  - interval: 10s
    input_series:
      - { series: 'gsim_converged{node="stuck"}', values: 0x40 }
      - { series: 'gsim_neighbours{node="stuck", source="direct"}', values: 3x40 }
      - { series: 'gsim_converged{node="in-traffic"}', values: 0x40 }
      - { series: 'gsim_neighbours{node="in-traffic", source="direct"}', values: 3x40 }
      - { series: 'gsim_neighbours{node="in-traffic", source="gossip"}', values: 0+1x40 }
      - { series: 'gsim_converged{node="unplugged"}', values: 0x40 }
      - { series: 'gsim_neighbours{node="unplugged", source="direct"}', values: 0x40 }
      - { series: 'gsim_problem{node="unplugged", problem="radio_lost"}', values: 1x40 }
      - { series: 'gsim_converged{node="done"}', values: 0 1x40 }
      - { series: 'gsim_neighbours{node="done", source="direct"}', values: 3x40 }
    alert_rule_test:
      - eval_time: 1m
        alertname: GsimDiscoveryStalled
      - eval_time: 5m
        alertname: GsimDiscoveryStalled
        exp_alerts:
          - exp_labels: { severity: warning, node: stuck }
            exp_annotations: { summary: "stuck has not converged, and its table has stopped changing." }

  - interval: 10s
    input_series:
      - { series: 'gsim_records_lost_total{instance="full"}', values: 0+100x20 }
      - { series: 'gsim_records_lost_total{instance="recovered"}', values: 0 100x20 }
    alert_rule_test:
      - eval_time: 3m
        alertname: GsimRecordsLost
        exp_alerts:
          - exp_labels: { severity: warning, instance: full }
            exp_annotations: { summary: "full is losing records. Its disk is full or too slow." }

  # The radio is back after 7 minutes, and its clock gets the usual 5 from then on.
  - interval: 10s
    input_series:
      - { series: 'gsim_problem{node="unplugged", problem="radio_lost"}', values: 0 1x41 0x40 }
      - { series: 'gsim_problem{node="unplugged", problem="clock_not_locked"}', values: 0x42 1x40 }
      - { series: 'gsim_clock_state{node="unplugged", state="acquiring"}', values: 0 1x82 }
      - { series: 'gsim_problem{node="replugged", problem="radio_lost"}', values: 0 1 0x80 }
      - { series: 'gsim_problem{node="overheated", problem="array_lost"}', values: 0 1x81 }
      - { series: 'gsim_clock_state{node="follower", state="unlocked"}', values: 1x82 }
      - { series: 'gsim_problem{node="follower", problem="clock_not_locked"}', values: 0x82 }
    alert_rule_test:
      - eval_time: 1m
        alertname: GsimRadioLost
        exp_alerts:
          - exp_labels: { severity: critical, node: unplugged, problem: radio_lost }
            exp_annotations:
              summary: "unplugged has lost its radio. Check the cable and power; `gsim status` has the cause."
      - eval_time: 1m
        alertname: GsimArrayLost
        exp_alerts:
          - exp_labels: { severity: critical, node: overheated, problem: array_lost }
            exp_annotations:
              summary: "overheated has lost its array. Check its controller; `gsim status` has the cause."
      - eval_time: 6m
        alertname: GsimClockUnlocked
      - eval_time: 8m
        alertname: GsimRadioLost
      - eval_time: 8m
        alertname: GsimClockUnlocked
      - eval_time: 13m
        alertname: GsimClockUnlocked
        exp_alerts:
          - exp_labels: { severity: critical, node: unplugged, state: acquiring }
            exp_annotations:
              summary: "unplugged has no slot time and sends nothing. Check its GPS antenna and PPS."

  - interval: 10s
    input_series:
      - { series: 'gsim_problem{node="blind", problem="no_position"}', values: 1x20 }
      - { series: 'gsim_problem{node="blind", problem="clock_not_locked"}', values: 0x20 }
      - { series: 'gsim_problem{node="cold", problem="no_position"}', values: 1x20 }
      - { series: 'gsim_problem{node="cold", problem="clock_not_locked"}', values: 1x20 }
      - { series: 'gsim_problem{node="tunnel", problem="no_position"}', values: 0x8 1x3 0x8 }
    alert_rule_test:
      - eval_time: 2m
        alertname: GsimNoPosition
        exp_alerts:
          - exp_labels: { severity: critical, node: blind, problem: no_position }
            exp_annotations:
              summary: "blind has no position and sends nothing. Check position.source and network.origin."

  - interval: 10s
    input_series:
      - { series: 'gsim_problem{node="odd", problem="other_schedule"}', values: 1x5 0 1x5 }
      - { series: 'gsim_problem{node="mended", problem="other_schedule"}', values: 1 0x10 }
      - { series: 'gsim_problem{node="twin", problem="duplicate_id"}', values: 1x10 }
      - { series: 'gsim_problem{node="witness", problem="duplicate_neighbour_id"}', values: 1x10 }
      - { series: 'gsim_problem{node="mended", problem="duplicate_id"}', values: 1 0x10 }
      - { series: 'gsim_problem{node="east", problem="backhaul_other_network"}', values: 1x10 }
      - { series: 'gsim_problem{node="west", problem="backhaul_other_origin"}', values: 1x10 }
      - { series: 'gsim_problem{node="mended", problem="backhaul_other_origin"}', values: 1 1 0x9 }
    alert_rule_test:
      - eval_time: 1m
        alertname: GsimOtherSchedule
        exp_alerts:
          - exp_labels: { severity: warning, node: odd, problem: other_schedule }
            exp_annotations:
              summary: "odd hears a node on another schedule. Give all the same settings."
      - eval_time: 1m
        alertname: GsimDuplicateId
        exp_alerts:
          - exp_labels: { severity: critical, node: twin, problem: duplicate_id }
            exp_annotations:
              summary: "twin finds two nodes with one id. `gsim status` names it; give each its own."
          - exp_labels: { severity: critical, node: witness, problem: duplicate_neighbour_id }
            exp_annotations:
              summary: "witness finds two nodes with one id. `gsim status` names it; give each its own."
      - eval_time: 1m
        alertname: GsimBackhaulMismatch
        exp_alerts:
          - exp_labels: { severity: warning, node: east, problem: backhaul_other_network }
            exp_annotations:
              summary: "east ignores a peer's tracks. Give both one network.id and network.origin."
          - exp_labels: { severity: warning, node: west, problem: backhaul_other_origin }
            exp_annotations:
              summary: "west ignores a peer's tracks. Give both one network.id and network.origin."
