<?xml version="1.0" encoding="UTF-8"?>
<!-- A T-junction at (100, 100). Its eastern arm bends north, and a footway leaves it to the south. -->
<net version="1.16">
    <location netOffset="-499900.00,-4982850.40" projParameter="+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"/>
    <edge id=":C_0" function="internal">
        <lane id=":C_0_0" index="0" shape="93.00,98.40 98.00,99.50 101.00,102.00 101.60,107.00"/>
    </edge>
    <edge id="WC" from="W" to="C" name="Mühlstraße">
        <lane id="WC_0" index="0" allow="pedestrian" width="2.00" shape="0.00,95.80 93.00,95.80"/>
        <lane id="WC_1" index="1" disallow="pedestrian" shape="0.00,98.40 93.00,98.40"/>
    </edge>
    <edge id="CW" from="C" to="W">
        <lane id="CW_0" index="0" shape="93.00,101.60 0.00,101.60"/>
    </edge>
    <edge id="CN" from="C" to="N">
        <lane id="CN_0" index="0" width="3.50" shape="101.60,107.00,0.00 101.60,200.00,4.00"/>
    </edge>
    <edge id="CE" from="C" to="E">
        <lane id="CE_0" index="0" shape="107.00,98.40 200.00,98.40 217.64,99.94 234.75,104.53 250.80,112.01 265.31,122.17 277.83,134.69 287.99,149.20 295.47,165.25 300.06,182.36 301.60,200.00"/>
    </edge>
    <edge id="EC" from="E" to="C">
        <lane id="EC_0" index="0" shape="298.40,200.00 296.91,182.91 292.47,166.35 285.22,150.80 275.38,136.75 263.25,124.62 249.20,114.78 233.65,107.53 217.09,103.09 200.00,101.60 107.00,101.60"/>
    </edge>
    <edge id="CS" from="C" to="S">
        <lane id="CS_0" index="0" allow="pedestrian bicycle" shape="100.00,93.00 100.00,0.00"/>
    </edge>
    <junction id="C" type="priority" x="100.00" y="100.00"/>
    <junction id="W" type="priority" x="0.00" y="100.00"/>
    <junction id="N" type="dead_end" x="100.00" y="200.00"/>
    <junction id="E" type="priority" x="300.00" y="200.00"/>
    <junction id="S" type="dead_end" x="100.00" y="0.00"/>
    <connection from="WC" to="CN" fromLane="1" toLane="0" via=":C_0_0" dir="l"/>
    <connection from="WC" to="CE" fromLane="1" toLane="0" dir="s"/>
    <connection from=":C_0" to="CN" fromLane="0" toLane="0" dir="l"/>
    <connection from="CE" to="EC" fromLane="0" toLane="0" dir="t"/>
    <connection from="EC" to="CW" fromLane="0" toLane="0" dir="s"/>
    <connection from="CW" to="WC" fromLane="0" toLane="1" dir="t"/>
</net>
