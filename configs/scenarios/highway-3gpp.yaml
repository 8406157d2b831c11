# The trace of highway.yaml, with blockage, fading, and imperfect boards and GNSS.
version: 1
name: highway-3gpp
duration: 1 s
traffic:
  trace: ../traces/highway_1km.fcd.xml.gz
air: {model: highway, snr_at_range_db: 18}   # a margin for shadowing and blockage
hardware:
  impairments: true
  gnss: {position_error_m: 2, velocity_error_mps: 0.1, heading: course}
score: {edge_tolerance_m: 8}
