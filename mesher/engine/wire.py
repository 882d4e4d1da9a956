"""Messages between the two processes: a line of JSON, then the bytes of the arrays that it lists."""

import json
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

Message = dict[str, Any]
Array = NDArray[Any]


class RefusalError(Exception):
    """A fault in the user's geometry. It becomes an `InputError` in the parent."""

    def __init__(self, fault: str, cure: str, key: Sequence[str | int] = ("geometry", "file")) -> None:
        self.reply = {"fault": fault, "cure": cure, "key": list(key)}


def send(pipe: IO[bytes], message: Message) -> None:
    arrays = {name: value for name, value in message.items() if isinstance(value, np.ndarray)}
    plain = {name: value for name, value in message.items() if name not in arrays}
    layout = [(name, array.dtype.str, array.shape, array.nbytes) for name, array in arrays.items()]
    pipe.write(json.dumps([plain, layout]).encode() + b"\n")
    for array in arrays.values():
        pipe.write(array.tobytes())
    pipe.flush()


def receive(pipe: IO[bytes]) -> Message:
    line = pipe.readline()
    if not line.endswith(b"\n"):
        raise EOFError
    message, layout = json.loads(line)
    for name, dtype, shape, count in layout:
        data = pipe.read(count)
        if len(data) < count:
            raise EOFError
        message[name] = np.frombuffer(data, dtype).reshape(shape)
    return message
