"""The page's own files. They hold no data, so only the two that repeat the secret need it."""

from importlib.resources import files
from pathlib import PurePath

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from .guard import Secret

_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
}
_MANIFEST = "manifest.webmanifest"


class Files:
    def __init__(self, secret: Secret, query: str) -> None:
        self._secret = secret
        self._query = query
        # Read once: a slow memory card must not hold up the loop that sounds alarms.
        folder = files(__package__) / "static"
        self._contents = {file.name: file.read_bytes() for file in folder.iterdir()}

    def routes(self) -> list[Route]:
        return [
            Route("/", self._page),
            Route(f"/{_MANIFEST}", self._manifest),
            Route("/static/{name}", self._static),
        ]

    async def _page(self, request: Request) -> Response:
        try:
            self._secret.check_query(request)
        except HTTPException as refusal:
            return HTMLResponse(self._contents["locked.html"], refusal.status_code)
        page = self._contents["index.html"].decode()
        return HTMLResponse(page.replace(_MANIFEST, _MANIFEST + self._query))

    async def _manifest(self, request: Request) -> Response:
        self._secret.check_query(request)
        manifest = {
            "id": "/",
            "name": "Glucast",
            "start_url": f"/{self._query}",
            "scope": "/",
            "display": "standalone",
            "background_color": "#000000",
            "theme_color": "#000000",
            "icons": [
                {"src": f"/static/icon-{px}.png", "sizes": f"{px}x{px}", "type": "image/png"}
                for px in (192, 512)
            ],
        }
        return JSONResponse(manifest, media_type="application/manifest+json")

    async def _static(self, request: Request) -> Response:
        name = request.path_params["name"]
        media_type = _TYPES.get(PurePath(name).suffix)
        if name not in self._contents or not media_type:
            raise HTTPException(404)
        return Response(self._contents[name], media_type=media_type)
