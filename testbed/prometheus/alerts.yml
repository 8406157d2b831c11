groups:
  - name: gsim
    rules:
      - alert: GsimNodeDown
        expr: up{job="gsim"} == 0 or gsim_node_running == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ or $labels.node $labels.instance }} is down. Check the host, then `journalctl -u gsim`."

      - alert: GsimClockUnlocked
        # A cold GPSDO takes minutes, so acquiring alone is no alarm at first.
        expr: >-
          gsim_clock_state{state="unlocked"} == 1
          or (gsim_clock_state{state="acquiring"} == 1 and gsim_clock_state{state="acquiring"} offset 5m == 1)
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.node }} has no slot time and sends nothing. Check its GPS antenna and PPS."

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
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.node }} has not converged, and its table has stopped changing."

      - alert: GsimRecordsLost
        expr: increase(gsim_records_lost_total[1m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is losing records. Its disk is full or too slow."
