# Twelve cars follow each other at 100 km/h, and the first makes an emergency stop.
duration: 80s
mobility: { sumo: road.sumocfg }
radio: { range: 150 }
application: { command: python3 brake.py, params: { warn: true } }
