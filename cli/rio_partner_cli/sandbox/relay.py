"""A script that carries TCP ports through Unix sockets in its working folder.

`relay.py host PORT...` runs on this machine, and leads from the sockets to its loopback ports.
`relay.py container PORT...` runs on the private network, and leads from the same ports to the sockets.
"""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from functools import partial

Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]


async def serve(side: str, ports: list[int]) -> None:
    for port in ports:
        path = f"{port}.sock"  # Relative, since a socket's path has at most 107 bytes.
        if side == "host":
            onward = partial(asyncio.open_connection, "127.0.0.1", port)
            await asyncio.start_unix_server(partial(carry, onward), path)
        else:
            inward = partial(asyncio.open_unix_connection, path)
            await asyncio.start_server(partial(carry, inward), "0.0.0.0", port)
    print("listening", flush=True)
    await asyncio.Event().wait()


async def carry(
    connect: Callable[[], Awaitable[Connection]], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with closing(writer), suppress(OSError):
        far_reader, far_writer = await connect()
        with closing(far_writer):
            await asyncio.gather(pour(reader, far_writer), pour(far_reader, writer))


async def pour(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    while data := await reader.read(2**16):
        writer.write(data)
        await writer.drain()
    writer.write_eof()


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1], [int(port) for port in sys.argv[2:]]))
