"""Ask the benchmark's daemon for its status, 16 requests at a time, for ten minutes at most."""

import sys
import time

import zmq

if __name__ == "__main__":
    socket, deadline = zmq.Context().socket(zmq.DEALER), time.monotonic() + 600
    socket.linger = 0
    socket.connect(sys.argv[1])
    while time.monotonic() < deadline:
        for _ in range(16):
            socket.send_multipart([b"", b'{"op": "status"}'])
        for _ in range(16):
            if socket.poll(100):
                socket.recv_multipart()
