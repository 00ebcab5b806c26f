"""Opens onnxruntime's sessions in the background, and keeps them safe when the process forks."""

import ctypes
import os
import threading
import weakref
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from . import devices
from .loading import onnxruntime

_open_sessions: "weakref.WeakSet[Any]" = weakref.WeakSet()
_in_progress = threading.Lock()


def opening(graph: bytes, options: Any, providers: devices.Providers) -> Future[Any]:
    """Start to open a session. That takes about as long as to read and diagnose a picture."""

    def opened() -> Any:
        with _in_progress:
            own = devices.for_graph(providers, graph)
            session = onnxruntime.InferenceSession(graph, options, own, enable_fallback=0)
            _open_sessions.add(session)
            return session

    future = (thread := ThreadPoolExecutor(1)).submit(opened)
    thread.shutdown(wait=False)
    return future


def _abandon_sessions() -> None:
    """Keep sessions from closing in a forked child, where they would wait for absent threads."""
    for session in _open_sessions:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(session))
    _in_progress.release()


# A fork waits for a session that is being opened, or the child could inherit onnxruntime's locks.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_in_progress.acquire,
        after_in_parent=_in_progress.release,
        after_in_child=_abandon_sessions,
    )
