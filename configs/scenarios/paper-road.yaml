# The paper's road: 50 standing vehicles in free space, with exact positions and surveyed headings.
version: 1
name: paper-road
road: {length_m: 1000, width_m: 60}
traffic: {random: 50}
