groups:
  - name: gsim
    rules:
      - alert: GsimNodeDown
        expr: up{job="gsim"} == 0 or gsim_node_running == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ or $labels.node $labels.instance }} is down. Check the host, then `journalctl -u 'gsim@*'`."

      - alert: GsimRadioLost
        expr: gsim_problem{problem="radio_lost"} == 1
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} has lost its radio. Check the cable and power; `gsim status` has the cause."

      - alert: GsimArrayLost
        expr: gsim_problem{problem="array_lost"} == 1
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} has lost its array. Check its controller; `gsim status` has the cause."

      - alert: GsimClockUnlocked
        # A cold GPSDO takes minutes, so acquiring alone is no alarm at first. Time in which the
        # node blames something else, such as a lost radio, does not count.
        expr: >-
          (gsim_clock_state{state="unlocked"} == 1
            unless ignoring (state, problem) gsim_problem{problem="clock_not_locked"} == 0)
          or (gsim_clock_state{state="acquiring"} == 1 and gsim_clock_state{state="acquiring"} offset 5m == 1
            unless ignoring (state, problem) min_over_time(gsim_problem{problem="clock_not_locked"}[5m]) == 0)
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} has no slot time and sends nothing. Check its GPS antenna and PPS."

      - alert: GsimNoPosition
        # A receiver that gives no time gives no position either, and the clock's alert covers both.
        expr: >-
          gsim_problem{problem="no_position"} == 1
          unless ignoring (problem) gsim_problem{problem="clock_not_locked"} == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} has no position and sends nothing. Check position.source and network.origin."

      - alert: GsimOtherSchedule
        # Narrow beams meet seldom, so this problem and the next can lapse for a moment.
        expr: max_over_time(gsim_problem{problem="other_schedule"}[30s]) == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} hears a node on another schedule. Give all the same settings."

      - alert: GsimDuplicateId
        expr: max_over_time(gsim_problem{problem=~"duplicate_id|duplicate_neighbour_id"}[30s]) == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} finds two nodes with one id. `gsim status` names it; give each its own."

      - alert: GsimBackhaulMismatch
        expr: gsim_problem{problem=~"backhaul_other_network|backhaul_other_origin"} == 1
        for: 10s
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} ignores a peer's tracks. Give both one network.id and network.origin."

      - alert: GsimLateBursts
        expr: >-
          rate(gsim_radio_late_bursts_total[1m]) + rate(gsim_missed_subslots_total[1m])
          > 0.01 * rate(gsim_slots_total[1m])
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} is late in over 1% of slots. Give it more lead or real-time priority."

      - alert: GsimRadarSilent
        expr: gsim_radar_silent == 1
        for: 10s
        labels: { severity: warning }
        annotations:
          summary: "Radar {{ $labels.radar }} of {{ $labels.node }} is silent, and its coverage is withdrawn."

      - alert: GsimDiscoveryStalled
        expr: >-
          gsim_converged == 0 and max_over_time(gsim_converged[2m]) == 0
          and sum without (source) (changes(gsim_neighbours[2m])) == 0
          unless ignoring (problem) gsim_problem{problem=~"radio_lost|array_lost|no_position"} == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} has not converged, and its table has stopped changing."

      - alert: GsimRecordsLost
        expr: increase(gsim_records_lost_total[1m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is losing records. Its disk is full or too slow."
