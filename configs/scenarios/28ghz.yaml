# A highway at 28 GHz, through a converter, with beams of 15°.
# The RSU's omni antenna needs an amplifier at this carrier, and each run says so.
version: 1
name: 28ghz
duration: 1 s
road: {length_m: 600, width_m: 24}
traffic: {random: 24, speed_mps: 25}
node:
  antenna: {carrier: 28 GHz, array: {layout: fitted}}
  discovery: {beams: 24}
rsu_node:
  antenna: {carrier: 28 GHz}
air: {model: highway, snr_at_range_db: 18}   # a margin for shadowing and blockage
hardware:
  impairments: true
  gnss: {position_error_m: 2, velocity_error_mps: 0.1, heading: sensor}
score: {edge_tolerance_m: 8}
