"""Every failure as a reply in the shape of OpenAI's errors."""

import errno
import logging
import os
from collections.abc import Mapping

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from diarize.errors import unexpected

_TYPES = {401: "authentication_error", 403: "permission_error", 429: "rate_limit_error"}
_CLIENT_CLOSED = 499  # nginx's status for a client that hung up; nobody receives it


class ErrorDetail(BaseModel):
    message: str = Field(description="One line that names the cause.")
    type: str
    param: str | None = Field(description="The field at fault, if one is.")
    code: str | None


class ErrorReply(BaseModel):
    error: ErrorDetail


class ApiError(HTTPException):
    def __init__(
        self,
        status: int,
        message: str,
        param: str | None = None,
        code: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(status, " ".join(message.splitlines()), headers)
        self.param, self.code = param, code

    def body(self) -> ErrorReply:
        usual = "server_error" if self.status_code >= 500 else "invalid_request_error"
        kind = _TYPES.get(self.status_code, usual)
        detail = ErrorDetail(message=self.detail, type=kind, param=self.param, code=self.code)
        return ErrorReply(error=detail)

    def response(self) -> JSONResponse:
        return JSONResponse(self.body().model_dump(), self.status_code, self.headers)


def failure(error: Exception, message: str | None = None) -> ApiError:
    """For a fault that is the server's, and so goes into its log too."""
    message = message or unexpected(error)
    where = error if os.environ.get("DIARIZE_TRACEBACK") else None
    logging.getLogger("diarize.server").error("diarize: error: %s", message, exc_info=where)
    return ApiError(500, message)


def out_of_room(error: Exception) -> ApiError | None:
    """If a full disk lies behind it, which is no fault of the upload's."""
    cause = error if isinstance(error, OSError) else error.__context__
    if isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return ApiError(507, "the server has no room for the upload; give its TMPDIR more")
    return None


def handle_all(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _reply)


async def _reply(request: Request, error: Exception) -> JSONResponse:
    return _explained(request, error).response()


def _explained(request: Request, error: Exception) -> ApiError:
    if isinstance(error, ApiError):
        return error
    if isinstance(error, RequestValidationError):
        return _invalid(error)
    if isinstance(error, ClientDisconnect):
        return ApiError(_CLIENT_CLOSED, "the client hung up")
    if not isinstance(error, HTTPException):
        return ApiError(500, unexpected(error))  # uvicorn logs it
    message = f"{request.method} {request.url.path}: {error.detail}"
    return out_of_room(error) or ApiError(error.status_code, message, headers=error.headers)


def _invalid(error: RequestValidationError) -> ApiError:
    first = error.errors()[0]
    param = str(first["loc"][1]).removesuffix("[]") if len(first["loc"]) > 1 else "file"
    if param == "file":
        cause = "must be the audio itself, uploaded as multipart/form-data"
    elif first["type"] == "extra_forbidden":
        cause = "is not a field of this route"
    else:
        cause = f"{first['msg']}, not {first['input']!r:.60}"
    return ApiError(400, f"{param}: {cause}", param)
