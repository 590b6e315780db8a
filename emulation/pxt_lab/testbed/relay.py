"""Forwards TCP connections from one network namespace to another, after a delay."""

from __future__ import annotations

import asyncio
import contextlib
import selectors
import socket
from collections import deque
from collections.abc import Mapping

from pxt.workers import Parent


async def _pump(source: asyncio.StreamReader, sink: asyncio.StreamWriter, delay: float) -> None:
    loop = asyncio.get_running_loop()
    underway: deque[bytes] = deque()
    with contextlib.suppress(OSError):
        while data := await source.read(1 << 16):
            underway.append(data)
            loop.call_later(delay, lambda: sink.write(underway.popleft()))
    await asyncio.sleep(delay + 0.001)
    sink.close()


async def _serve(
    listener: socket.socket, host: str, port: int, delays: Mapping[str, float]
) -> None:
    async def join(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        delay = delays.get(writer.get_extra_info("peername")[0], 0) / 1000
        # asyncio does this itself only for sockets that it made.
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            far_reader, far_writer = await asyncio.open_connection(host, port)
        except OSError:
            writer.close()
            return
        await asyncio.gather(_pump(reader, far_writer, delay), _pump(far_reader, writer, delay))

    await (await asyncio.start_server(join, sock=listener)).serve_forever()


def forward(_: Parent, descriptor: int, host: str, port: int, delays: Mapping[str, float]) -> None:
    """Serve the listening socket that has this descriptor. ``delays`` are in ms, by caller."""
    # select() wakes to the microsecond; epoll would round every delay up to a millisecond.
    loop = asyncio.SelectorEventLoop(selectors.SelectSelector())
    loop.run_until_complete(_serve(socket.socket(fileno=descriptor), host, port, delays))
