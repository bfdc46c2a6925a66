"""Encrypts a line to a key and decrypts it again, with nothing but a MessagePack library.

    python3 client.py SOCKET ada@example.org < passphrase.txt
"""

import itertools
import socket
import sys

import msgpack

agent = socket.socket(socket.AF_UNIX)
agent.connect(sys.argv[1])
incoming = msgpack.Unpacker(agent.makefile("rb", buffering=0))
ids = itertools.count(1)


def call(method, **params):
    agent.sendall(msgpack.packb([0, next(ids), method, [params]]))

    for kind, *message in incoming:
        if kind == 0:  # a question
            answer = {"passphrase": sys.stdin.readline().rstrip("\n")}
            agent.sendall(msgpack.packb([1, message[0], None, answer]))
        elif kind == 1:  # the reply
            _, error, result = message
            if error:
                sys.exit(error)
            return result


call("hello", app="python example", answers=["passphrase"])
sealed = call("encode", data=b"hello from Python", to=[sys.argv[2]])
print(call("decode", data=sealed["data"])["data"].decode())
