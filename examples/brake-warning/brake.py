"""A car that brakes hard warns its group, and the cars behind it brake at once."""

import math
import struct

import grplab

PERIOD = 0.1  # seconds between looks at the speedometer
HARD = 4.0  # m/s²


class BrakeWarning(grplab.Application):
    def on_start(self) -> None:
        self.last_speed = 0.0
        self.set_timer(PERIOD)

    def on_timer(self) -> None:
        assert self.position and self.speed is not None
        if self.params["warn"] and self.last_speed - self.speed > HARD * PERIOD:
            self.send(struct.pack("2d", *self.position[:2]))
        self.last_speed = self.speed
        self.set_timer(PERIOD)

    def on_message(self, sender: str, payload: bytes) -> None:
        assert self.position and self.heading is not None
        x, y = struct.unpack("2d", payload)
        angle = math.radians(self.heading)
        ahead = (x - self.position[0]) * math.sin(angle) + (y - self.position[1]) * math.cos(angle)
        if ahead > 0:
            self.set_speed(0)
            self.set_timer(1.0, self.release)  # the driver takes over a second after the last one


grplab.run_application(BrakeWarning)
