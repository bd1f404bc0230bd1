"""Receiving from SQS. Moto's own long poll would hold the lock while it waits, and sees a due message up to a second late."""

import json
import threading
import time

from moto.sqs.models import Queue, SQSBackend
from moto.sqs.responses import SQSResponse

import services

changed = threading.Condition(services.lock)
receive_now = SQSBackend.receive_message
answer_receive = SQSResponse.receive_message
# A message may fall due between a look at the queue and the wait that follows, so one this recent still ends the wait.
LOOK_BACK_SECONDS = 0.02


def wait_for_change(queue: Queue, most_seconds: float) -> None:
    """Waits until a request changes a queue, or a hidden message of this queue is due."""
    since = time.time() - LOOK_BACK_SECONDS
    times = [max(message.visible_at, message.delayed_until) / 1000 for message in queue._messages]
    changed.wait(min([most_seconds, *(at - since for at in times if at > since)]))


def receive_message(backend, queue_name, count, wait_seconds, visibility_timeout, attribute_names=None):
    deadline = time.monotonic() + wait_seconds
    while True:
        messages = receive_now(backend, queue_name, count, 0, visibility_timeout, attribute_names)
        if messages or time.monotonic() >= deadline:
            return messages
        wait_for_change(backend.get_queue(queue_name), deadline - time.monotonic())


def answer_any_receive(handler: SQSResponse):
    """Recent SDKs ask for a message's attributes by a name that this moto does not know."""
    if handler.is_json() and (names := handler._get_param("MessageSystemAttributeNames")):
        handler.body = json.dumps({**json.loads(handler.body), "AttributeNames": names})
    return answer_receive(handler)


def wake_on(owner: type, name: str) -> None:
    method = getattr(owner, name)

    def call_and_wake(*arguments, **options):
        changed.notify_all()
        return method(*arguments, **options)

    setattr(owner, name, call_and_wake)


def install() -> None:
    SQSBackend.receive_message = receive_message
    SQSResponse.receive_message = answer_any_receive
    # Waiters run only once the lock is free, and so see the change. A deletion frees the next message of a FIFO group.
    wake_on(Queue, "add_message")
    wake_on(Queue, "delete_message")
    wake_on(SQSBackend, "change_message_visibility")
