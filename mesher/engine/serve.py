"""The child's main loop: read a request, answer it."""

import os
import threading
from queue import SimpleQueue
from typing import IO

from .wire import Message, RefusalError, receive, send


def serve() -> None:
    # The pipes move to private descriptors, out of reach of whatever gmsh or a script reads and prints.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    requests: SimpleQueue[Message] = SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    try:
        from .session import Session

        session = Session()
    except Exception as error:
        while requests.get():
            send(outgoing, {"unavailable": str(error), "library": not isinstance(error, ImportError)})
    tasks = {
        task.__name__: task for task in (session.load, session.describe, session.survey, session.mesh, session.project)
    }
    while True:
        request = requests.get()
        try:
            reply = tasks[request["task"]](request)
        except RefusalError as refusal:
            reply = refusal.reply
        except Exception as error:  # gmsh raises nothing more specific
            reply = {"failure": str(error) or type(error).__name__}
        send(outgoing, reply)


def _listen(incoming: IO[bytes], requests: SimpleQueue[Message]) -> None:
    """The pipe closes however the parent ends. This thread sees that even while gmsh is busy."""
    try:
        while True:
            requests.put(receive(incoming))
    finally:
        os._exit(0)
