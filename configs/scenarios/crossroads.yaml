# Two streets between blocks of houses. Half of the pairs in range have a building between them.
version: 1
name: crossroads
duration: 1 s
road: {length_m: 400, width_m: 14, layout: crossroads}
map: {buildings: ../maps/crossroads.poly.xml}
traffic: {random: 30, speed_mps: 12}
rsus:
  - position_m: [192, -1]
air: {model: urban, snr_at_range_db: 18}   # a margin for shadowing and blockage
hardware:
  impairments: true
  gnss: {position_error_m: 2, velocity_error_mps: 0.1, heading: course}
score: {edge_tolerance_m: 8}
