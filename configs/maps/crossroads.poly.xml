<?xml version="1.0" encoding="UTF-8"?>
<!-- Blocks round a crossing at (200, 7), 3 m back from roads that are 14 m wide. -->
<additional>
    <poly id="north-east-1" type="building" shape="210,17 290,17 290,97 210,97 210,17"/>
    <poly id="north-east-2" type="building" shape="305,17 400,17 400,67 305,67 305,17"/>
    <poly id="north-east-3" type="building" shape="210,112 260,112 260,207 210,207 210,112"/>
    <poly id="north-west-1" type="building" shape="190,17 110,17 110,97 190,97 190,17"/>
    <poly id="north-west-2" type="building" shape="95,17 0,17 0,67 95,67 95,17"/>
    <poly id="north-west-3" type="building" shape="190,112 140,112 140,207 190,207 190,112"/>
    <poly id="south-west-1" type="building" shape="190,-3 110,-3 110,-83 190,-83 190,-3"/>
    <poly id="south-west-2" type="building" shape="95,-3 0,-3 0,-53 95,-53 95,-3"/>
    <poly id="south-west-3" type="building" shape="190,-98 140,-98 140,-193 190,-193 190,-98"/>
    <poly id="south-east-1" type="building" shape="210,-3 290,-3 290,-83 210,-83 210,-3"/>
    <poly id="south-east-2" type="building" shape="305,-3 400,-3 400,-53 305,-53 305,-3"/>
    <poly id="south-east-3" type="building" shape="210,-98 260,-98 260,-193 210,-193 210,-98"/>
</additional>
