<!-- One straight lane of 1 km, with a limit of 108 km/h. -->
<net version="1.9">
    <location netOffset="0,0" convBoundary="0,0,1000,0" origBoundary="0,0,1000,0" projParameter="!"/>
    <edge id="road" from="west" to="east">
        <lane id="road_0" index="0" speed="30" length="1000" shape="0,0 1000,0"/>
    </edge>
    <junction id="west" type="dead_end" x="0" y="0" incLanes="" intLanes="" shape="0,1.6 0,-1.6"/>
    <junction id="east" type="dead_end" x="1000" y="0" incLanes="road_0" intLanes="" shape="1000,-1.6 1000,1.6"/>
</net>
