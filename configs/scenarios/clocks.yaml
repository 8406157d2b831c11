# Ten minutes of radios with bare crystals and no GPSDO, kept on the grid by a pulse and NMEA.
# See `air.burst_offset_ns` in the JSON. With `discipline: false` they drift apart.
name: clocks
duration: 10min
rsus: []
hardware: {gpsdo: false, pps_jitter: 50ns}
node:
  time: {source: external-pps, seconds_from: serial, discipline: true}
  # Long slots and a low rate make the run quick.
  schedule: {slot: 250ms}
  modem: {sample_rate: 2 MS/s}
vehicles:
  - {name: fast, position_m: [10, 10], hardware: {oscillator_ppm: 2}}
  - {name: slow, position_m: [60, 20], hardware: {oscillator_ppm: -2}}
