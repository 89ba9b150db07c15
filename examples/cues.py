"""Cue left and right trials from a program of your own, with nothing but pylsl."""

import argparse
import os
import random
import sys
import time

import pylsl

MARKERS = {"left": "769", "right": "770"}  # cues.classes in the daemon's config
END = "800"  # cues.end

# Left alone, liblsl multicasts on every interface. It also does if it cannot parse this text.
THIS_MACHINE = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--stream", default="Cues", help="cues.stream in the daemon's config")
parser.add_argument("--trials", type=int, default=10, help="of each class")
parser.add_argument("--task", type=float, default=4.0, help="seconds")
parser.add_argument("--rest", type=float, default=2.0, help="seconds")
arguments = parser.parse_args()

if "LSLAPICFG" not in os.environ:
    pylsl.set_config_content(THIS_MACHINE)  # before any other use of pylsl
info = pylsl.StreamInfo(arguments.stream, "Markers", 1, pylsl.IRREGULAR_RATE, "string", "cues.py")
outlet = pylsl.StreamOutlet(info)
if not outlet.wait_for_consumers(30):
    sys.exit(f"Nothing listens to {arguments.stream!r}. Start the daemon, and check cues.stream.")

order = list(MARKERS) * arguments.trials
random.shuffle(order)
for name in order:
    print(name, flush=True)
    outlet.push_sample([MARKERS[name]], pylsl.local_clock())  # Stamp a cue as it is shown.
    time.sleep(arguments.task)
    print("rest", flush=True)
    outlet.push_sample([END], pylsl.local_clock())
    time.sleep(arguments.rest)
