# Cars that have never moved and have no compass. Each takes its nose for north, so its beams are 90° off.
# Scattered power and the margin in SNR hide most of that. To see gsim-plus stall, add
#   --algorithm gsim-plus --set air.model=free-space --set air.snr_at_range_db=13
version: 1
name: parked
duration: 1 s
road: {length_m: 400, width_m: 20}
traffic: {random: 20}
air: {model: urban, snr_at_range_db: 18}   # a margin for shadowing and blockage
hardware:
  impairments: true
  gnss: {position_error_m: 2, velocity_error_mps: 0.1, heading: course}
score: {edge_tolerance_m: 8}
