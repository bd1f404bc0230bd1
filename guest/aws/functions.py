"""Has the user's containers run Lambda functions, where moto would start containers of its own in Docker."""

import base64
import json
import threading
import time

from moto.awslambda.models import EventSourceMapping, LambdaBackend, LambdaFunction, lambda_backends
from moto.awslambda.responses import LambdaResponse
from moto.iam.models import iam_backends
from moto.sqs.models import Message, sqs_backends

import gateway
import queues
import services
from runtimes import Invocation, Runtime

ROLE = "multiverse-lambda"
# As in AWS, an event that fails is tried again after each of these waits, in seconds.
RETRY_DELAYS = [60, 120]
POLL_SECONDS = 20

# The settings of each function that a container serves, and its runtime, by the function's name.
declared: dict[str, dict] = {}
runtimes: dict[str, Runtime] = {}
create_backend = LambdaBackend.__init__
answer_invoke = LambdaResponse.invoke
answer_create = LambdaResponse.create_function
create_mapping = LambdaBackend.create_event_source_mapping


def run(function: LambdaFunction, payload: str) -> Invocation:
    name = function.function_name
    invocation = Invocation(payload, function.function_arn, time.time() + function.timeout)
    if name in runtimes:
        runtimes[name].run(invocation, function.timeout)
    else:
        remedy = f'Add "x-multiverse: {{lambda: {name}}}" to the service that has its code.'
        invocation.fail("Runtime.NoContainer", f"No container serves the function {name}. {remedy}")
    return invocation


def run_and_report(function: LambdaFunction, payload: str) -> Invocation:
    """Runs a function that no request waits for."""
    invocation = run(function, payload)
    fields = {"resource": function.function_name, "region": function.region}
    gateway.report(service="lambda", action="Run", **fields, error=invocation.has_failed and "Unhandled")
    return invocation


def deliver_event(function: LambdaFunction, payload: str) -> None:
    for delay in [0, *RETRY_DELAYS]:
        time.sleep(delay)
        with services.lock:
            if not run_and_report(function, payload).has_failed:
                return


def invoke(function: LambdaFunction, body: str, request_headers, response_headers) -> bytes:
    """Moto's own triggers, such as a bucket's notifications, come without headers, and must not wait."""
    kind = request_headers.get("X-Amz-Invocation-Type", "RequestResponse") if request_headers else "Event"
    if kind == "Event":
        threading.Thread(target=deliver_event, args=[function, body or "{}"], daemon=True).start()
    if kind != "RequestResponse":
        # A table's stream sends its records again unless it gets a result.
        return b"" if request_headers else b"{}"
    invocation = run(function, body or "{}")
    response_headers["x-amz-executed-version"] = str(function.version)
    if invocation.has_failed:
        response_headers["x-amz-function-error"] = "Unhandled"
    return invocation.result


def answer_any_invoke(handler: LambdaResponse):
    """Moto would look for the qualifier in the payload, and fail on one that is no JSON object."""
    handler.querystring["qualifier"] = handler.querystring.get("Qualifier", [None])
    return answer_invoke(handler)


def answer_any_create(handler: LambdaResponse):
    """A system that deploys its own functions replaces those that exist from the start."""
    name = handler.json_body.get("FunctionName")
    if any(each.function_name == name and each.code == name_code(name) for each in handler.backend.list_functions()):
        handler.backend.delete_function(name)
    return answer_create(handler)


def name_code(name: str) -> dict[str, str]:
    return {"ImageUri": f"multiverse/{name}:latest"}


def describe_attribute(attribute: dict) -> dict:
    kind = "binary" if "binary_value" in attribute else "string"
    value = attribute[f"{kind}_value"]
    text = base64.b64encode(value).decode() if isinstance(value, bytes) else value
    return {"dataType": attribute["data_type"], f"{kind}Value": text}


def describe_message(message: Message, mapping: EventSourceMapping, region: str) -> dict:
    attributes = {
        "ApproximateReceiveCount": message.approximate_receive_count,
        "ApproximateFirstReceiveTimestamp": message.approximate_first_receive_timestamp,
        "SentTimestamp": message.sent_timestamp,
        "SenderId": message.sender_id,
        "MessageGroupId": message.group_id,
        "MessageDeduplicationId": message.deduplication_id,
    }
    return {
        "messageId": message.id,
        "receiptHandle": message.receipt_handle,
        "body": message.original_body,
        "md5OfBody": message.body_md5,
        "attributes": {name: str(value) for name, value in attributes.items() if value is not None},
        "messageAttributes": {name: describe_attribute(each) for name, each in message.message_attributes.items()},
        "eventSource": "aws:sqs",
        "eventSourceARN": mapping.event_source_arn,
        "awsRegion": region,
    }


def list_failed(invocation: Invocation, mapping: EventSourceMapping) -> list[str]:
    if "ReportBatchItemFailures" not in (mapping.function_response_types or []):
        return []
    failures = gateway.read_object(invocation.result).get("batchItemFailures") or []
    return [failure.get("itemIdentifier") for failure in failures]


def poll_queue(backend: LambdaBackend, mapping: EventSourceMapping, name: str) -> None:
    """As in AWS, a message that the function fails on comes again after its visibility timeout."""
    sqs = sqs_backends[backend.account_id][backend.region_name]
    is_wanted = lambda: mapping.uuid in backend._event_source_mappings and name in sqs.queues
    with services.lock:
        while is_wanted():
            timeout = sqs.get_queue(name).visibility_timeout
            messages = mapping.enabled and queues.receive_now(sqs, name, mapping.batch_size, 0, timeout, ["All"])
            if not messages:
                queues.wait_for_change(sqs.get_queue(name), POLL_SECONDS)
                continue
            records = [describe_message(message, mapping, backend.region_name) for message in messages]
            invocation = run_and_report(backend.get_function(mapping.function_arn), json.dumps({"Records": records}))
            failed = list_failed(invocation, mapping)
            for message in [] if invocation.has_failed else messages:
                if message.id not in failed:
                    sqs.delete_message_batch(name, [{"receipt_handle": message.receipt_handle, "msg_user_id": ""}])


def create_polled_mapping(backend: LambdaBackend, spec: dict) -> EventSourceMapping:
    """Moto would run the function within the sender's request, and try a failed message again only at the next send."""
    mapping = create_mapping(backend, spec)
    for queue in sqs_backends[backend.account_id][backend.region_name].queues.values():
        if queue.lambda_event_source_mappings.pop(mapping.function_arn, None):
            threading.Thread(target=poll_queue, args=[backend, mapping, queue.name], daemon=True).start()
    return mapping


def create_filled_backend(backend: LambdaBackend, region_name: str, account_id: str) -> None:
    """Each function that a container serves exists from the start, in every region."""
    create_backend(backend, region_name, account_id)
    # A new function looks its backend up.
    lambda_backends[account_id][region_name] = backend
    iam = iam_backends[account_id][backend.partition]
    role = next((role for role in iam.roles.values() if role.name == ROLE), None)
    for name, settings in declared.items():
        role = role or iam.create_role(ROLE, "{}", "/", None, "Runs the compose file's functions", [], None)
        spec = {"FunctionName": name, "Role": role.arn, "Timeout": settings["timeout"], "PackageType": "Image"}
        backend.create_function({**spec, "Code": name_code(name)})


def install(functions: dict[str, dict]) -> None:
    declared.update(functions)
    runtimes.update({name: Runtime(settings["port"]) for name, settings in functions.items()})
    LambdaFunction.invoke = invoke
    LambdaResponse.invoke = answer_any_invoke
    LambdaResponse.create_function = answer_any_create
    LambdaBackend.__init__ = create_filled_backend
    LambdaBackend.create_event_source_mapping = create_polled_mapping
