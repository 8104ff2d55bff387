<routes>
    <!-- Drivers follow 1 s behind, but look only every 1.5 s, and expect the car ahead to brake gently. -->
    <vType id="driver" tau="1" actionStepLength="1.5" decel="7" emergencyDecel="7" apparentDecel="4" speedDev="0.05"/>
    <vType id="first" decel="8" apparentDecel="4" maxSpeed="27" speedDev="0" sigma="0"/>
    <route id="east" edges="road"/>

    <vehicle id="first" type="first" route="east" depart="0" departSpeed="27">
        <stop lane="road_0" endPos="700" duration="2"/>
    </vehicle>
    <flow id="car" type="driver" route="east" begin="1" period="1.3" number="11" departSpeed="27"/>
</routes>
