"""The PUB socket. A slow subscriber loses its own messages, and holds up nobody."""

from collections import Counter

import zmq

from bci_online.messages import Message, Signal
from bci_online.service.classifier.sockets import Sockets

_MORE = int(zmq.SNDMORE)
_OPTIONS = {zmq.SNDHWM: 1000, zmq.MAXMSGSIZE: 1024}


class Publisher:
    """It is an XPUB, which looks the same from outside, to know when anyone wants `signal`."""

    def __init__(self, sockets: Sockets, endpoint: str) -> None:
        self.socket = sockets.bind(zmq.XPUB, endpoint, "output.publish", _OPTIONS)
        self.signal_is_wanted = False
        self._counts: Counter[str] = Counter()

    def publish(self, message: Message) -> str:
        """Number the message and send it. Returns its JSON."""
        message.seq = self._counts[message.topic]
        self._counts[message.topic] += 1
        text = message.model_dump_json(by_alias=True)
        self.socket.send(message.topic.encode(), _MORE)
        self.socket.send(text.encode())
        return text

    def note_subscription(self) -> None:
        """Call when the socket is readable. ZeroMQ reports a topic's first and last subscriber."""
        change = self.socket.recv()
        if change[1:] == Signal.topic.encode():
            self.signal_is_wanted = change[0] == 1
