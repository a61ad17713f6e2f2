"""A secret must never silently stand for another key."""

import base64

import pytest

from tests.support.schemes import BASE64_SECRET, headers_of, private_key, sign, signer

SCHEME = {"secret": "base64", "message": "{path}", "headers": {"X-Signature": "{signature}"}}


def signature(scheme, secret):
    return headers_of(sign(signer(scheme, api_secret=secret), "GET", "/"))["X-Signature"]


def test_webhook_label_is_no_part_of_a_base64_secret():
    assert signature(SCHEME, f"whsec_{BASE64_SECRET}") == signature(SCHEME, BASE64_SECRET)


def test_webhook_label_is_a_part_of_a_text_secret():
    scheme = SCHEME | {"secret": "text"}
    assert signature(scheme, "whsec_abc") != signature(scheme, "abc")


def test_halves_of_an_ed25519_key_must_match():
    key, scheme = private_key("ed25519"), SCHEME | {"algorithm": "ed25519"}
    seed, public = key.private_bytes_raw(), key.public_key().public_bytes_raw()
    whole, swapped = (base64.b64encode(each).decode() for each in (seed + public, public + seed))
    assert base64.b64decode(signature(scheme, whole)) == key.sign(b"/")
    with pytest.raises(ValueError, match="second half is not the public key"):
        signature(scheme, swapped)
