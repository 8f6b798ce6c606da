"""The stage page: a local web page that shows the performance and takes the player's commands."""

from avbeat.errors import import_extra

import_extra("aiohttp", "live")

from avbeat.stage.server import StageServer  # noqa: E402 - after the check that names the missing extra

__all__ = ["StageServer"]
