"""The floor for failover.py: a bare loop that answers the first port-down with set bytes.

It reads {dpid: (failover, reversion)} from the file named, prints a line when all switches have
connected, and sends the reversion bytes for each line of input.
"""

import pickle
import select
import socket
import struct
import sys

HELLO, ECHO, FEATURES_REQUEST, FEATURES, PORT_STATUS = 0, 2, 5, 6, 12


def message(kind, rest=bytes(4)):
    return struct.pack("!BBH", 4, kind, 4 + len(rest)) + rest


def main(path, host, port, count):
    with open(path, "rb") as file:
        writes = pickle.load(file)
    listener = socket.create_server((host, int(port)), backlog=64)
    poller = select.epoll()
    for source in listener, sys.stdin:
        poller.register(source, select.EPOLLIN)
    connections, pending, switches, armed = {}, {}, {}, True
    while True:
        for descriptor, _ in poller.poll():
            if descriptor == listener.fileno():
                connection, _ = listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.sendall(message(HELLO) + message(FEATURES_REQUEST))
                connections[connection.fileno()], pending[connection.fileno()] = connection, b""
                poller.register(connection, select.EPOLLIN)
            elif descriptor == sys.stdin.fileno():
                if not sys.stdin.readline():
                    return
                for dpid, (_, reversion) in writes.items():
                    switches[dpid].sendall(reversion)
                armed = True
            else:
                data = pending[descriptor] + connections[descriptor].recv(65536)
                while len(data) >= 8 and len(data) >= (size := data[2] << 8 | data[3]):
                    if data[1] == PORT_STATUS and armed and data[55] & 1:
                        for dpid, (failover, _) in writes.items():
                            switches[dpid].sendall(failover)
                        armed = False
                    elif data[1] == ECHO:
                        connections[descriptor].sendall(message(ECHO + 1, data[4:size]))
                    elif data[1] == FEATURES:
                        switches[int.from_bytes(data[8:16], "big")] = connections[descriptor]
                        if len(switches) == int(count):
                            print("ready", flush=True)
                    data = data[size:]
                pending[descriptor] = data


if __name__ == "__main__":
    main(*sys.argv[1:])
