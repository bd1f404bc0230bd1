"""Recent SDKs speak JSON or CBOR to CloudWatch, and this moto knows only the query protocol. Botocore translates."""

import functools
import gzip
import json
from collections.abc import Callable
from urllib.parse import urlencode, urljoin

import botocore.session
from botocore.awsrequest import AWSPreparedRequest, HeadersDict
from botocore.model import ServiceModel
from botocore.parsers import QueryParser
from botocore.serialize import QuerySerializer

import web


@functools.cache
def load_model() -> ServiceModel:
    return botocore.session.get_session().get_service_model("cloudwatch")


def find_action(request: AWSPreparedRequest) -> str:
    """A request in the query protocol has none."""
    if "Smithy-Protocol" in request.headers:
        return request.url.rpartition("/")[2]
    return request.headers.get("X-Amz-Target", "").rpartition(".")[2]


def find_codec(request: AWSPreparedRequest) -> tuple[Callable, Callable, dict[str, str]]:
    """Gives the functions that read and write a body, and the headers that announce one."""
    if "Smithy-Protocol" not in request.headers:
        write = functools.partial(json.dumps, default=lambda date: date.timestamp())
        return json.loads, write, {"Content-Type": "application/x-amz-json-1.0"}
    import cbor2

    write = functools.partial(cbor2.dumps, datetime_as_timestamp=True)
    return cbor2.loads, write, {"Content-Type": "application/cbor", "Smithy-Protocol": "rpc-v2-cbor"}


def translate(request: AWSPreparedRequest, call: Callable[[AWSPreparedRequest], web.Reply]) -> web.Reply:
    action = find_action(request)
    if action not in load_model().operation_names:
        raise NotImplementedError(f"It knows no action {action}")
    operation = load_model().operation_model(action)
    read, write, headers = find_codec(request)
    body = gzip.decompress(request.body) if request.headers.get("Content-Encoding") == "gzip" else request.body
    query = QuerySerializer().serialize_to_request(read(body) if body else {}, operation)
    kept = HeadersDict({name: request.headers.get(name, "") for name in ["Host", "Authorization"]})
    status, _, xml = call(AWSPreparedRequest("POST", urljoin(request.url, "/"), kept, urlencode(query["body"]), False))
    answer = {"status_code": status, "headers": {}, "body": xml.encode() if isinstance(xml, str) else xml}
    result = QueryParser().parse(answer, operation.output_shape)
    del result["ResponseMetadata"]
    if error := result.get("Error"):
        result = {"__type": error["Code"], "message": error.get("Message")}
        headers |= {"x-amzn-errortype": error["Code"], "x-amzn-query-error": f"{error['Code']};Sender"}
    return status, headers, write(result)
