"""Ask questions at the cued pace. Imagine the left hand for yes, and the right hand for no."""

import argparse
import sys
import time

from bci_online import BciError, Client

MEANINGS = {"left": "yes", "right": "no"}


def ask(client: Client, question: str) -> str:
    print(question, flush=True)
    time.sleep(arguments.pause)  # to read it
    print("  Answer now.", flush=True)
    # A trial with no class, since we do not know the answer. Its number ties the answer to it.
    trial = client.control("cue", phase="start")["trial"]
    while True:  # It ends in exactly one of these two.
        message = client.receive()
        if message.topic == "command" and message.trial == trial:
            answer = MEANINGS.get(message.command, message.command)
            return f"{answer} ({message.confidence:.0%} sure)"
        if message.topic == "withheld" and message.trial == trial:
            return f"No answer. {message.reason}"


def interview(client: Client) -> None:
    before = client.status().commands
    client.control("commands", pace="cued", floor=arguments.floor)
    try:
        for message in client:  # A status shows that we are subscribed, and will hear the answer.
            if message.topic == "status" and message.commands.pace == "cued":
                break
        for question in arguments.questions:
            print(f"  {ask(client, question)}", flush=True)
    finally:
        client.control("commands", pace=before.pace, floor=before.floor)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("questions", nargs="+")
parser.add_argument("--publish", default="tcp://127.0.0.1:5555")
parser.add_argument("--control", default="tcp://127.0.0.1:5556")
parser.add_argument("--floor", type=float, default=0.7, help="withhold less confident answers")
parser.add_argument("--pause", type=float, default=3.0, help="seconds to read a question")
arguments = parser.parse_args()

try:
    with Client(arguments.publish, arguments.control) as client:
        interview(client)
except BciError as error:
    sys.exit(str(error))
