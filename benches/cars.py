"""The application of the `sumo` benchmark: each car tells its group its speed once a second."""

import struct

import grplab


class Cars(grplab.Application):
    def on_start(self) -> None:
        self.speeds: dict[str, float] = {}
        self.set_timer(self.random.uniform(0, 1))

    def on_timer(self) -> None:
        self.send(struct.pack("d", self.speed))
        self.set_timer(1)

    def on_message(self, sender: str, payload: bytes) -> None:
        (self.speeds[sender],) = struct.unpack("d", payload)


grplab.run_application(Cars)
