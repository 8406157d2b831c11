<?xml version="1.0" encoding="UTF-8"?>
<additional>
    <poly id="west" type="building" shape="40.00,110.00 90.00,110.00 90.00,160.00 40.00,160.00 40.00,110.00"/>
    <poly id="east" type="building.yes" shape="110.00,110.00 160.00,110.00 160.00,130.00 130.00,130.00 130.00,160.00 110.00,160.00">
        <param key="name" value="Bürgerhaus"/>
    </poly>
    <poly id="park" type="leisure.park" shape="110.00,40.00 160.00,40.00 160.00,90.00 110.00,90.00"/>
    <poi id="tree" type="natural.tree" x="120.00" y="80.00"/>
</additional>
