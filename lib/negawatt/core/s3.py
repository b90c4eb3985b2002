"""What S3 needs beyond fsspec: plain words for its refusals, real folders, conditional writes."""

import contextlib
import functools
import uuid
from collections.abc import Iterator
from typing import Any

from negawatt.core.errors import AccessError, InputError

_KEYS = "Check AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
_RIGHTS = "the key's right to list, read, write and delete there"
_RENEW = "Sign in again or renew AWS_SESSION_TOKEN"
_REGION = "AWS_DEFAULT_REGION and AWS_ENDPOINT_URL"
# The answer to a HEAD has no body, so its code is only a status.
_REFUSALS = {
    "400": f"the session has most likely expired. {_RENEW}, or else check {_REGION}.",
    "401 403": f"the credentials are wrong, or are denied access. {_KEYS}, and {_RIGHTS}.",
    "AccessDenied AllAccessDisabled": f"access is denied. {_KEYS}, and {_RIGHTS}.",
    "InvalidAccessKeyId SignatureDoesNotMatch": f"the key or its secret is wrong. {_KEYS}.",
    "ExpiredToken InvalidToken TokenRefreshRequired": (
        f"the session's token has expired or is wrong. {_RENEW}."
    ),
    "RequestTimeTooSkewed": "this machine's clock is wrong. Set it.",
    "301 PermanentRedirect AuthorizationHeaderMalformed": (
        f"the bucket is most likely in another region. Check {_REGION}."
    ),
}
_CONDITION_FAILED = ("PreconditionFailed", "412")
_NO_CONDITIONS = ("NotImplemented", "501")


def is_marker(key: str) -> bool:
    """Consoles and Hadoop put an empty key to stand for a folder."""
    return key.endswith(("/", "_$folder$"))


def _code(error: BaseException) -> str:
    answer = getattr(error.__cause__, "response", None)
    return str(answer.get("Error", {}).get("Code", "")) if isinstance(answer, dict) else ""


@contextlib.contextmanager
def refusals_explained(place: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        for codes, why in _REFUSALS.items():
            if _code(error) in codes.split():
                raise AccessError(f"{place} was refused: {why}") from error
        raise


@functools.cache
def require_bucket(files: Any, bucket: str) -> None:
    """Otherwise a missing bucket would pass for an empty folder."""
    from botocore import exceptions

    try:
        files.call_s3("head_bucket", Bucket=bucket)
    except PermissionError:
        return  # A role may be confined to a prefix.
    except (FileNotFoundError, exceptions.ParamValidationError):
        raise InputError(f"There is no bucket s3://{bucket}. Check its name, or make it.") from None
    except (
        exceptions.NoCredentialsError,
        exceptions.PartialCredentialsError,
        exceptions.ProfileNotFound,
    ):
        raise InputError(f"There are no AWS credentials for s3://{bucket}. {_KEYS}.") from None
    except (exceptions.SSOError, exceptions.TokenRetrievalError):
        raise AccessError(f"s3://{bucket}: the session has expired. Sign in again.") from None
    except exceptions.BotoCoreError as error:
        raise ConnectionError(
            f"s3://{bucket} cannot be reached ({type(error).__name__}). Check AWS_ENDPOINT_URL, "
            "the AWS settings and the network."
        ) from None


def is_folder(files: Any, path: str) -> bool:
    """A prefix without objects is none, though a server may list it for a while."""
    bucket, _, key = path.partition("/")
    asked = {"Bucket": bucket, "Prefix": f"{key}/", "MaxKeys": 16, **files.req_kw}
    while key:
        page = files.call_s3("list_objects_v2", **asked)
        if not all(is_marker(one["Key"]) for one in page.get("Contents", [])):
            break
        if not page.get("IsTruncated"):
            return False
        asked["ContinuationToken"] = page["NextContinuationToken"]
    return True


def put_if_tagged(files: Any, path: str, content: bytes, tag: str | None) -> None:
    """Over the object with this ETag, or with None, only where there is no object."""
    try:
        files.pipe_file(path, content, **({"IfMatch": tag} if tag else {"mode": "create"}))
    except OSError as error:
        if _code(error) not in _NO_CONDITIONS:
            raise
        files.pipe_file(path, content)


def enforces_conditions(files: Any, folder: str) -> bool:
    """Tried on a key of its own, since a server that fails the test replaces that key."""
    probe = f"{folder}/.probe-{uuid.uuid4().hex}"

    def is_refused(tag: str | None) -> bool:
        try:
            put_if_tagged(files, probe, b"second", tag)
        except OSError as error:
            if _code(error) not in _CONDITION_FAILED:
                raise
            return True
        return False

    try:
        files.pipe_file(probe, b"first")
        return is_refused(None) and is_refused(f'"{"0" * 32}"')
    finally:
        with contextlib.suppress(OSError):
            files.rm_file(probe)
