"""The application: the routes, behind the checks that every request passes."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from importlib import metadata

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer

from diarize.api import Pipeline
from diarize.server import errors, replies, routes
from diarize.server.access import Access
from diarize.server.admission import MEGABYTE, Admission
from diarize.server.workers import Workers

# Each request uses all the cores, so more gain little; but a long one should not hold up the rest.
_AT_ONCE = 2
_LARGEST_FIELD = 8 * MEGABYTE  # 30 s of a known speaker from a CD, in base64
_MOST_FIELDS = 128  # which are held in memory


@dataclass(frozen=True)
class Policy:
    """Whom the server answers, and how much it takes on."""

    host: str
    key: str | None = field(repr=False)
    cores: int
    queue: int  # requests that may wait
    most_megabytes: int


def create(pipeline: Pipeline, model_names: Sequence[str], policy: Policy) -> FastAPI:
    at_once = min(_AT_ONCE, policy.cores)
    workers = Workers(at_once)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        await asyncio.to_thread(workers.close)

    app = FastAPI(
        title="diarize",
        summary="Who spoke when, and who said what.",
        version=metadata.version("sticky-diarize"),
        docs_url=None,  # FastAPI's two pages load their scripts from other hosts
        redoc_url=None,
        telemetry={"auto_configure": False},
        form_limits={"max_files": 1, "max_fields": _MOST_FIELDS, "max_part_size": _LARGEST_FIELD},
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
    )

    @app.get("/health")
    async def health() -> replies.Health:
        """Answers once the models are loaded, and needs no key."""
        return replies.Health(status="ok")

    # Only for the description: ``Access`` checks the key, before an upload is read.
    described = [Depends(HTTPBearer(auto_error=False))] if policy.key else []
    app.include_router(routes.router(pipeline, model_names, workers), dependencies=described)
    errors.handle_all(app)
    app.add_middleware(Admission, at_once + policy.queue, policy.most_megabytes)
    app.add_middleware(Access, policy.key, policy.host)  # added last, so it is first
    return app
