# A standing jam: all are in range of each other, and most links pass through other cars.
version: 1
name: jam
duration: 1 s
road: {length_m: 180, width_m: 14}
traffic: {random: 40}
air: {model: highway, snr_at_range_db: 18}   # a margin for shadowing and blockage
hardware:
  impairments: true
  gnss: {position_error_m: 2, velocity_error_mps: 0.1, heading: sensor}
score: {edge_tolerance_m: 8}
