"""Threads that race to multicast random bytes over IPv6, and one that prints what it hears."""

import os
import random
import socket
import struct
import threading
import time

GROUP, PORT = "ff02::9000", 9000
link = socket.if_nametoindex("wlan0")
radio = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
radio.bind(("::", PORT))
membership = socket.inet_pton(socket.AF_INET6, GROUP) + struct.pack("I", link)
radio.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, membership)
turns: list[int] = []


def talk(number: int) -> None:
    while True:
        time.sleep(random.uniform(0.2, 0.6))
        turns.append(number)
        words = [os.environ["GRPLAB_NAME"], os.urandom(4).hex(), time.time(), id([]), turns[-4:]]
        radio.sendto(str(words).encode(), (GROUP, PORT, 0, link))


for number in range(3):
    threading.Thread(target=talk, args=(number,), daemon=True).start()
while True:
    print("heard", radio.recv(200).decode())
