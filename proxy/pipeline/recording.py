"""However a request ends, its caller gets one result and the audit log one record."""

import asyncio

from proxy.audit.log import Log
from proxy.audit.metrics import Metrics
from proxy.diagnostics import describe, log
from proxy.errors import Error, Failure
from proxy.pipeline.context import RequestContext


class Recording:
    """A context manager around an entrance's work on one request. It turns errors into results."""

    def __init__(self, context: RequestContext, audit: Log, metrics: Metrics) -> None:
        self._context = context
        self._audit = audit
        self._metrics = metrics

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        is_handled = isinstance(error, Exception | asyncio.CancelledError) if error else False
        try:
            if error and is_handled:
                self._refuse(self._as_failure(error))
        finally:
            self._record()
        return is_handled

    def _as_failure(self, error: BaseException) -> Failure:
        if isinstance(error, Failure):
            return error
        if isinstance(error, asyncio.CancelledError):  # only shutdown cancels a request
            return Failure(Error.SHUTTING_DOWN, "shutdown.grace ran out before the response")
        text, request_id = (
            "request {request_id} hit a bug: {place}",
            self._context.record.request_id,
        )
        log.error("bug", text=text, request_id=request_id, place=describe(error))
        return Failure(Error.INTERNAL_ERROR, "the proxy hit a bug")

    def _refuse(self, failure: Failure) -> None:
        record = self._context.record
        record.error = failure.error.slug
        if failure.guard:
            record.guard = failure.guard
        if failure.value:
            record.value = failure.value
        self._context.responder.refuse(self._context, failure)

    def _record(self) -> None:
        context, record = self._context, self._context.final_record()
        self._audit.write("request", record.entry)
        self._metrics.count(record, context.upstream_status, context.request_class.changes_state)
        if (record.error or record.upstream_code or record.status >= 500) and context.is_routed:
            main = context.snapshot.routes[context.route.host.upstream, None]
            main.host.state.last_error = record.as_last_error()
        for key, refusal in context.progress.refusals:
            self._metrics.count_auth_failure(record.upstream or "", key.name, refusal.code)
