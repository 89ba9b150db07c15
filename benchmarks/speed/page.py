"""Read the console's WebSocket as a visible page does, without a browser's cost of drawing."""

import asyncio
import sys

import aiohttp


async def watch(url):
    async with aiohttp.ClientSession() as session, session.ws_connect(url) as socket:
        await socket.send_json({"do": "visible", "visible": True})
        async for _ in socket:
            pass


if __name__ == "__main__":
    asyncio.run(watch(sys.argv[1]))
