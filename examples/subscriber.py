"""Print each command, with nothing but pyzmq: python subscriber.py [ENDPOINT]"""

import json
import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555")
socket.subscribe("command")
while True:
    topic, data = socket.recv_multipart()
    message = json.loads(data)
    print(f"{message['command']} {message['confidence']:.2f}", flush=True)
