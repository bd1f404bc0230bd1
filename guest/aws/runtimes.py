"""Lambda's runtime API, through which the user's containers fetch invocations and answer them."""

import collections
import dataclasses
import json
import re
import select
import threading
import time
import uuid

import services
import web

RESULT_PATH = re.compile(r"/2018-06-01/runtime/invocation/([\w-]+)/(response|error)$")


@dataclasses.dataclass(eq=False)
class Invocation:
    payload: str
    arn: str
    # In seconds since 1970.
    deadline: float
    id: str = dataclasses.field(default_factory=lambda: str(uuid.uuid4()))
    # The address of the container that took it.
    taker: str | None = None
    result: bytes | None = None
    has_failed: bool = False

    def fail(self, kind: str, message: str) -> None:
        self.result = json.dumps({"errorType": kind, "errorMessage": message}).encode()
        self.has_failed = True


class Runtime:
    """The containers that serve one function. Each takes one invocation at a time."""

    def __init__(self, port: int):
        self.changed = threading.Condition(services.lock)
        self.pending: collections.deque[Invocation] = collections.deque()
        web.Server(port, type("Handler", (RuntimeHandler,), {"runtime": self}))

    def run(self, invocation: Invocation, timeout: float) -> None:
        self.pending.append(invocation)
        self.changed.notify_all()
        if not self.changed.wait_for(lambda: invocation.result is not None, timeout):
            cause = "Task timed out" if invocation.taker else "No container of the function asked for work"
            invocation.fail("Sandbox.Timedout", f"{cause} after {timeout:.2f} seconds")
        self.pending.remove(invocation)

    def find_untaken(self) -> Invocation | None:
        return next((each for each in self.pending if not each.taker), None)


class RuntimeHandler(web.Handler):
    runtime: Runtime

    def answer(self, body: bytes) -> web.Reply:
        with services.lock:
            if self.path == "/2018-06-01/runtime/invocation/next":
                return self.give_next()
            if self.path == "/2018-06-01/runtime/init/error":
                return self.accept(self.runtime.find_untaken(), body, has_failed=True)
            if not (found := RESULT_PATH.match(self.path)):
                return 404, {}, json.dumps({"errorType": "NotFound", "errorMessage": f"{self.path} is not served."})
            invocation = next((each for each in self.runtime.pending if each.id == found[1]), None)
            return self.accept(invocation, body, has_failed=found[2] == "error")

    def accept(self, invocation: Invocation | None, result: bytes, has_failed: bool) -> web.Reply:
        """A late result is accepted and dropped. AWS would have ended that runtime, and ours must go on."""
        if invocation and invocation.result is None:
            invocation.taker, invocation.result, invocation.has_failed = self.client_address[0], result, has_failed
            self.runtime.changed.notify_all()
        return 202, {"Content-Type": "application/json"}, '{"status":"OK"}'

    def give_next(self) -> web.Reply:
        runtime, address = self.runtime, self.client_address[0]
        for abandoned in runtime.pending:
            if abandoned.taker == address and abandoned.result is None:
                abandoned.fail("Runtime.ExitError", "The runtime started again without giving a result")
                runtime.changed.notify_all()
        invocation = runtime.changed.wait_for(runtime.find_untaken)
        # A runtime sends nothing while it waits, so a readable connection is one whose runtime has died.
        watch = select.poll()
        watch.register(self.connection, select.POLLIN)
        if watch.poll(0):
            raise ConnectionResetError("the runtime has gone")
        invocation.taker = address
        headers = {
            "Content-Type": "application/json",
            "Lambda-Runtime-Aws-Request-Id": invocation.id,
            "Lambda-Runtime-Deadline-Ms": int(invocation.deadline * 1000),
            "Lambda-Runtime-Invoked-Function-Arn": invocation.arn,
            "Lambda-Runtime-Trace-Id": f"Root=1-{int(time.time()):08x}-{uuid.uuid4().hex[:24]};Sampled=0",
        }
        return 200, headers, invocation.payload
