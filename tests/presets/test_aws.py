"""AWS's services beside S3: how each is signed, and what their errors mean."""

import re
import time
from email.utils import formatdate

import pytest
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from botocore.handlers import S3_SIGNING_NAMES

from tests.support.http import hang_up, response

BODY_HASH = "230d8358dc8e8890b4c58deeb62912ee2f20357ae92a5cc861b98e68fe31acb5"  # of "body"
INVALID = "The security token included in the request is invalid."
EXPIRED = "The security token included in the request is expired"


@pytest.fixture
def aws(start):
    async def aws(service):
        keys = [{"name": name, "api_key": f"AKID{name}", "api_secret": "secret"} for name in "ab"]
        scheme = {"extends": "aws-sigv4", "vars": {"region": "r-1", "service": service}}
        return await start(scheme=scheme, keys=keys)

    return aws


def signed_names(seen):
    return re.search("SignedHeaders=(.*),", seen.header("authorization"))[1].split(";")


def xml(code, message=""):
    return f"<Error><Code>{code}</Code><Message>{message}</Message></Error>".encode()


@pytest.mark.parametrize(
    ("service", "payload", "signs_length"),
    [
        ("s3tables", None, True),
        ("s3vectors", None, True),
        ("vpc-lattice-svcs", "UNSIGNED-PAYLOAD", True),
        ("aoss", BODY_HASH, False),
    ],
)
async def test_signature_is_botocores(aws, upstream, service, payload, signs_length):
    await (await aws(service)).call("PUT", "/tables/arn%3Aaws%3Abucket%2Fa", b"body")
    [seen] = upstream.requests
    assert seen.target == "/tables/arn%3Aaws%3Abucket%2Fa"
    assert seen.header("x-amz-content-sha256") == payload
    assert ("content-length" in signed_names(seen)) == signs_length
    headers = {name: seen.header(name) for name in signed_names(seen)}
    theirs = AWSRequest("PUT", upstream.url + seen.target, headers, seen.body)
    theirs.context["timestamp"] = seen.header("x-amz-date")
    signer = SigV4Auth(Credentials("AKIDa", "secret"), service, "r-1")
    message = signer.string_to_sign(theirs, signer.canonical_request(theirs))
    assert seen.header("authorization").endswith(signer.signature(message, theirs))


@pytest.mark.parametrize("service", S3_SIGNING_NAMES)
async def test_what_botocore_signs_as_s3_is_signed_so(aws, upstream, service):
    await (await aws(service)).call("PUT", "/a:b", b"body")
    [seen] = upstream.requests
    assert (seen.target, seen.header("x-amz-content-sha256")) == ("/a%3Ab", BODY_HASH)


@pytest.mark.parametrize(
    ("action", "sent", "outcome"), [("RunInstances", 1, "unknown"), ("DescribeInstances", 3, None)]
)
async def test_get_is_retried_only_if_its_action_reads(aws, upstream, action, sent, outcome):
    proxy, upstream.default = await aws("ec2"), hang_up
    failed = await proxy.call("GET", f"/?Action={action}")
    assert len(upstream.requests) == sent
    assert outcome in (None, failed.outcome)


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (403, xml("InvalidClientTokenId", INVALID)),
        (403, xml("ExpiredToken", EXPIRED)),
        (
            400,
            {"__type": "com.amazon.coral.service#UnrecognizedClientException", "message": INVALID},
        ),
        (400, {"__type": "ExpiredTokenException", "message": EXPIRED}),
        (403, {"Message": INVALID}),
    ],
)
async def test_dead_access_key_fails_over(aws, upstream, status, body):
    proxy, upstream.script = await aws("sqs"), [response(status, body)]
    assert (await proxy.call("POST", "/")).status == 200
    assert (await proxy.record())["key"] == "b"


async def test_missing_permission_does_not_fail_over(aws, upstream):
    proxy, upstream.script = await aws("sqs"), [response(403, xml("AccessDenied"))]
    assert ((await proxy.call("POST", "/")).status, len(upstream.requests)) == (403, 1)


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (403, xml("SignatureDoesNotMatch", "Signature not yet current: 2 is still later than 1")),
        (400, {"__type": "InvalidSignatureException", "message": "Signature not yet current: 2"}),
        (400, xml("RequestExpired")),
        (401, xml("AuthFailure")),
    ],
)
async def test_clock_is_corrected(aws, upstream, status, body):
    proxy, date = await aws("sqs"), {"Date": formatdate(time.time() - 3600, usegmt=True)}
    upstream.script, upstream.default = [response(status, body, date)], response(200, b"{}", date)
    assert (await proxy.call("POST", "/")).status == 200
    first, second = (seen.header("x-amz-date") for seen in upstream.requests)
    assert second[:13] < first[:13]
