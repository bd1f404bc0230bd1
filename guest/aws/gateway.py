"""Passes each request for an AWS address to moto, and reports it as an event."""

import html
import io
import json
import os
import re
import traceback
from urllib.parse import urlsplit

from botocore.awsrequest import AWSPreparedRequest, HeadersDict
from werkzeug.exceptions import HTTPException
from werkzeug.formparser import FormDataParser
from werkzeug.http import parse_options_header

import certificates
import metrics
import services
import web

# The parameters that name what a request acts on, in order of preference.
RESOURCE_PARAMETERS = "TableName QueueUrl QueueName FunctionName Name RoleName UserName logGroupName Namespace".split()
ERROR_CODE = re.compile(r'<Code>(\w+)</Code>|"__type": *"(?:[^"#]*#)?(\w+)"')
# Each container's name, by its addresses.
clients: dict[str, str] = {}
events = open(f"{os.environ['ANTITHESIS_OUTPUT_DIR']}/requests.jsonl", "ab", buffering=0)


def report(**fields: object) -> None:
    events.write(f"{json.dumps({key: value for key, value in fields.items() if value})}\n".encode())


def refuse(label: str, request: AWSPreparedRequest, status: int, code: str, message: str) -> web.Reply:
    """Gives an error in the form that the service's clients read."""
    if label == "lambda" or "json" in request.headers.get("Content-Type", "") and label != "s3":
        return status, {"x-amzn-errortype": code}, json.dumps({"__type": code, "message": message})
    error = f"<Error><Code>{code}</Code><Message>{html.escape(message)}</Message></Error>"
    forms = {"s3": "{}", "ec2": "<Response><Errors>{}</Errors></Response>"}
    return status, {}, forms.get(label, "<ErrorResponse>{}</ErrorResponse>").format(error)


def call_moto(label: str, request: AWSPreparedRequest) -> web.Reply:
    if label not in services.routes:
        name = services.ENDPOINTS.get(label, [None, None])[1]
        remedy = f"Add {name} to x-multiverse.aws" if name else "x-multiverse.aws does not offer it"
        return refuse(label, request, 400, "ServiceNotEnabled", f"The guest does not serve {label}. {remedy}.")
    kind, options = parse_options_header(request.headers.get("Content-Type"))
    if label == "s3" and request.method == "POST" and kind == "multipart/form-data":
        _, request.form, request.files = FormDataParser().parse(io.BytesIO(request.body), kind, None, options)
    if label == "lambda":
        request.url = services.respell_lambda_url(request.method, request.url)
    try:
        if label == "monitoring" and metrics.find_action(request):
            return metrics.translate(request, lambda query: call_moto(label, query))
        route = services.find_route(label, urlsplit(request.url).path)
        if not route:
            raise NotImplementedError("It knows no such path")
        return route(request, request.url, request.headers)
    except HTTPException as error:
        return error.code, dict(error.get_headers()), error.get_body()
    except NotImplementedError as error:
        return refuse(label, request, 501, "NotImplemented", f"moto cannot serve this request. {error}.")
    except Exception as error:
        traceback.print_exc()
        return refuse(label, request, 500, "InternalError", f"moto failed with {error!r}.")


def describe(label: str, handler) -> dict[str, object]:
    if not handler:
        return {}
    if label == "s3":
        resource = "/".join(filter(None, [handler.bucket_name, handler.bucket_name and find_key(handler)]))
        return {"action": handler.data.get("Action"), "resource": resource, "region": handler.region}
    parameters = {key: values[0] for key, values in handler.querystring.items() if isinstance(values, list)}
    if handler.uri_match:
        parameters |= handler.uri_match.groupdict()
    elif "x-amz-target" in handler.headers:
        parameters |= read_object(handler.raw_body)
    resource = next((str(parameters[key]) for key in RESOURCE_PARAMETERS if key in parameters), "")
    resource = resource.rpartition("/")[2] if label == "sqs" else resource
    return {"action": handler._get_action(), "resource": resource, "region": handler.region}


def find_key(handler) -> str:
    path = handler.get_safe_path()[1:]
    return path if handler.subdomain_based_buckets(handler.request) else path.partition("/")[2]


def read_object(text: bytes | str) -> dict:
    try:
        return dict(json.loads(text))
    except (TypeError, ValueError):
        return {}


def find_error(status: int, headers: HeadersDict, body: bytes | str | None) -> str | None:
    if status < 400:
        return headers.get("x-amz-function-error")
    found = ERROR_CODE.search(body.decode("latin-1") if isinstance(body, bytes) else body or "")
    return found[1] or found[2] if found else headers.get("x-amzn-errortype")


class Gateway(web.Handler):
    def answer(self, body: bytes) -> web.Reply:
        headers = HeadersDict(self.headers.items())
        host = re.sub(r"\.?(:\d+)?$", "", headers.get("Host", "aws").lower(), count=1)
        label = services.find_label(host, headers.get("Authorization", ""))
        # Moto does not know the addresses that also serve IPv6.
        headers["Host"] = host = re.sub(r"\.api\.aws$", ".amazonaws.com", host)
        url = f"{'https' if self.server.tls else 'http'}://{host}{self.path}"
        request = AWSPreparedRequest(self.command, url, headers, body, stream_output=False)
        with services.lock:
            services.current.handler = None
            status, given, content = call_moto(label, request)
            reply = HeadersDict(given)
            report(
                client=clients.get(self.client_address[0]),
                service=services.ENDPOINTS.get(label, [label, label])[1],
                **describe(label, services.current.handler),
                status=status,
                error=find_error(status, reply, content),
            )
        is_json = label == "lambda" or "x-amz-target" in headers
        reply.setdefault("Content-Type", headers.get("Content-Type", "application/json") if is_json else "text/xml")
        return status, reply, content


def listen(names: dict[str, str]) -> None:
    clients.update(names)
    web.Server(80, Gateway)
    web.Server(443, Gateway, certificates.find_context("aws"))
