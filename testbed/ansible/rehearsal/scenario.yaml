---
# The air of the rehearsal. A low sample rate lets one machine run it in real time.
version: 1
name: rehearsal
road: {length_m: 200, width_m: 20}
vehicles:
  - {name: car-1, position_m: [40, 5]}
  - {name: car-2, position_m: [100, 15]}
  - {name: car-3, position_m: [170, 5]}
rsus:
  - {name: mast, position_m: [100, 0]}
node:
  # Tags lengthen the slots, so the air audits against the wrong grid without it. run.sh makes the key.
  network: {key_file: lab.key}
  modem: {sample_rate: 2 MS/s, max_carrier_offset: 5 kHz}
