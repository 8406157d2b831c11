# A country road where a car has two or three neighbours, and no RSU helps.
version: 1
name: sparse-road
duration: 2 s
road: {length_m: 2000, width_m: 8}
traffic: {random: 14, speed_mps: 25}
rsus: []
air: {model: highway, snr_at_range_db: 18}   # a margin for shadowing and blockage
hardware:
  impairments: true
  gnss: {position_error_m: 2, velocity_error_mps: 0.1, heading: course}
score: {edge_tolerance_m: 8}
