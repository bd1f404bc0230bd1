"""Loads moto's services, and finds the one that a request is for."""

import functools
import importlib
import os
import re
import threading
from collections.abc import Callable
from urllib.parse import urlsplit

import boto3
import botocore.session
import moto.core.responses
from moto.backends import get_backend
from moto.core import DEFAULT_ACCOUNT_ID

import metrics

# Moto is not safe for threads, and a race in it would look like a bug in the user's system. So all use of moto is
# under this lock. A request that waits does so on a condition of the lock.
lock = threading.Lock()
# Its `handler` is moto's object for the request that this thread is serving.
current = threading.local()

REGION = "us-east-1"
# For the first label of an address, moto's module and the name in x-multiverse.aws.
ENDPOINTS = {
    "s3": ("s3", "s3"),
    "sqs": ("sqs", "sqs"),
    "dynamodb": ("dynamodb", "dynamodb"),
    "streams": ("dynamodbstreams", "dynamodb"),
    "ec2": ("ec2", "ec2"),
    "lambda": ("awslambda", "lambda"),
    "monitoring": ("cloudwatch", "cloudwatch"),
    "logs": ("logs", "cloudwatch"),
    "ssm": ("ssm", "ssm"),
    "iam": ("iam", "iam"),
    "sts": ("sts", "sts"),
}
# Addresses whose first label is not the service's, such as a bucket's.
OTHER_ADDRESSES = [
    (re.compile(r"(.*\.)?s3(?!-control)(-[\w-]+)?(\.dualstack)?(\.[\w-]+)?\.amazonaws\.com(\.cn)?$"), "s3"),
    (re.compile(r"([\w-]+\.)?queue\."), "sqs"),
    (re.compile(r"\d+\.ddb\."), "dynamodb"),
]
# The paths of each loaded service, by the same labels.
routes: dict[str, list[tuple[re.Pattern, Callable]]] = {}


def find_label(host: str, authorization: str) -> str:
    """A request to the container's own name tells its service only in its signature."""
    if not re.search(r"\.(amazonaws\.com(\.cn)?|api\.aws)$", host):
        scope = re.search(r"/([\w-]+)/aws4_request", authorization)
        return scope[1] if scope else "s3"
    first = host.split(".")[0].removesuffix("-fips")
    return next((label for pattern, label in OTHER_ADDRESSES if pattern.match(host)), first)


def find_route(label: str, path: str) -> Callable | None:
    return next((route for pattern, route in routes[label] if pattern.match(path)), None)


def respell_lambda_url(method: str, url: str) -> str:
    """Recent SDKs have dropped the last slash from some of Lambda's paths, where moto expects it."""
    parts = urlsplit(url)
    patterns = moto.core.responses._get_method_urls("awslambda", REGION)[method]
    paths = [path for path in [parts.path, f"{parts.path}/"] if any(re.match(each, path) for each in patterns)]
    # If a request has no query, moto reads one from the function's payload.
    return parts._replace(path=paths[0] if paths else parts.path, query=parts.query or "_").geturl()


def adjust_moto() -> None:
    # Moto reads a service's whole model to list its regions, several times over. The list for EC2 has them all.
    resolver = botocore.session.get_session()._get_internal_component("endpoint_resolver")
    list_regions = functools.cache(lambda partition: resolver.get_available_endpoints("ec2", partition))
    boto3.Session.get_available_regions = lambda _, _service, partition_name="aws": list_regions(partition_name)
    os.environ["MOTO_ALLOW_NONEXISTENT_REGION"] = "true"
    # Moto lists all methods of a class for each request.
    moto.core.responses.method_names_from_class = functools.cache(moto.core.responses.method_names_from_class)
    # Moto would read a service's paths from its model again for each region.
    list_paths = moto.core.responses._get_method_urls
    moto.core.responses._get_method_urls = lambda service, _region: list_paths(service, REGION)

    # Moto calls this once it knows a request's action. No policy is enforced, so the call is free for our use.
    def note_handler(handler, _request_class, _resource="*") -> None:
        current.handler = handler

    moto.core.responses.ActionAuthenticatorMixin._authenticate_and_authorize_action = note_handler


def load(names: list[str]) -> None:
    """Does during set-up what each fork would otherwise do again at its first request."""
    adjust_moto()
    if "iam" in names:
        # AWS's own policies take long to load, so the other partitions go without.
        os.environ["MOTO_IAM_LOAD_MANAGED_POLICIES"] = "true"
        get_backend("iam")[DEFAULT_ACCOUNT_ID]["aws"]
        del os.environ["MOTO_IAM_LOAD_MANAGED_POLICIES"]
    importlib.import_module("moto.iam.access_control")
    for label, (module, name) in ENDPOINTS.items():
        if name in names:
            paths = importlib.import_module(f"moto.{module}.urls").url_paths
            routes[label] = [(re.compile(path.format("")), route) for path, route in paths.items()]
    if "cloudwatch" in names:
        metrics.load_model()
    if "lambda" in names:
        moto.core.responses._get_method_urls("awslambda", REGION)
    if "ec2" in names:
        get_backend("ec2")[DEFAULT_ACCOUNT_ID][REGION]
