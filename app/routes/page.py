"""The web page at /, and its files under /static."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

_POLICY = "; ".join(
    [
        "default-src 'self'",
        "style-src 'self' 'unsafe-inline'",  # plotly writes its own style sheet
        "img-src 'self' data: blob:",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
    ]
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    # Revalidate, so that an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}


def _plotly_folder() -> Path:
    """Where the plotly wheel keeps plotly.min.js. Importing plotly would slow every start."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The web page needs the plotly package.", name="plotly")
    return Path(spec.origin).parent / "package_data"


_web = StaticFiles(directory=Path(__file__).parent.parent / "web")
_plotly = StaticFiles(directory=_plotly_folder())


@router.get("/")
async def page(request: Request) -> Response:
    """The page, which uses only the public routes."""
    return await _serve(_web, "index.html", request)


@router.get("/static/plotly.min.js")
async def charting_library(request: Request) -> Response:
    """Plotly, from its installed package."""
    return await _serve(_plotly, "plotly.min.js", request)


@router.get("/static/{path:path}")
async def asset(path: str, request: Request) -> Response:
    """The page's styles, modules and sample files."""
    return await _serve(_web, path, request)


async def _serve(folder: StaticFiles, path: str, request: Request) -> Response:
    response = await folder.get_response(path, request.scope)
    response.headers.update(_HEADERS)
    return response
