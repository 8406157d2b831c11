# A SUMO trace of a 1 km highway with three lanes each way and about 100 vehicles at a time.
version: 1
name: highway
duration: 2 s
traffic:
  trace: ../traces/highway_1km.fcd.xml.gz
