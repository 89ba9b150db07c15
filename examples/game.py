"""Steer the O to the * by imagining your left or right hand."""

import argparse
import random

from bci_online import Client, DaemonSilent

MOVES = {"left": -1, "right": 1}
REACH = 4


def draw(player: int, coin: int, note: str) -> None:
    cells = ("O" if x == player else "*" if x == coin else "." for x in range(-REACH, REACH + 1))
    print(f"\r{' '.join(cells)}   {note:<40}", end="", flush=True)


def catch_coin(client: Client, coin: int) -> int:
    """Play one round, and return how many moves it took."""
    player = moves = 0
    while player != coin:
        try:
            message = client.receive()
        except DaemonSilent:
            draw(player, coin, "waiting for the daemon")
            continue
        if message.topic == "command" and message.command in MOVES:
            player = max(-REACH, min(REACH, player + MOVES[message.command]))
            moves += 1
        elif message.topic == "prob":
            evidence = "  ".join(f"{name} {p:.2f}" for name, p in message.evidence.items())
            draw(player, coin, evidence if message.valid else "no usable signal")
        elif message.topic == "status" and message.state != "running":
            draw(player, coin, message.state)
    draw(player, coin, f"caught in {moves} moves")
    print()
    return moves


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("endpoint", nargs="?", default="tcp://127.0.0.1:5555")
parser.add_argument("--coins", type=int, default=5)
arguments = parser.parse_args()

# With latest_only, a slow terminal skips old probabilities. It never skips a command.
with Client(arguments.endpoint, latest_only=True) as client:
    total = sum(catch_coin(client, random.choice([-2, 2])) for _ in range(arguments.coins))
print(f"{total} moves; the fewest possible is {2 * arguments.coins}.")
